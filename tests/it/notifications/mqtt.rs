//! Alerts through a real mosquitto, to a subscriber.

use rumqttc::{Client, Event, MqttOptions, Packet, QoS};
use serde_json::Value;

use super::{REPLAY, SECRET, SENTENCE, port, run, start_server};
use crate::{
    broker::PATIENCE,
    http::{free_address, program},
    support::Sandbox,
};

#[test]
fn each_alert_reaches_a_subscriber_in_order() {
    let Some(mut mosquitto) = program("mosquitto") else { return };
    let Some(mut passwords) = program("mosquitto_passwd") else { return };
    let folder = Sandbox::new();
    passwords.args(["-b", "-c", "passwords", "fleet", SECRET]).current_dir(folder.path(""));
    assert!(passwords.status().unwrap().success());
    let address = free_address();
    let (host, number) = address.rsplit_once(':').unwrap();
    // Started by root, it would otherwise become a user who cannot read the folder.
    let config = format!("listener {number} {host}\npassword_file passwords\nuser root\n");
    folder.write("mosquitto.conf", config);
    mosquitto.args(["-c", "mosquitto.conf"]).current_dir(folder.path(""));
    let _broker = start_server(mosquitto, &address);

    let mut options = MqttOptions::new("subscriber", host, number.parse().unwrap());
    options.set_credentials("fleet", SECRET);
    let (client, mut connection) = Client::new(options, 10);
    let mut next_packet = || loop {
        if let Event::Incoming(packet) = connection.recv_timeout(PATIENCE).unwrap().unwrap() {
            return packet;
        }
    };
    client.subscribe("fleet/#", QoS::AtLeastOnce).unwrap();
    while !matches!(next_packet(), Packet::SubAck(_)) {}

    let receiver = |password: &str| {
        format!(
            "[notify.receivers.bus]\nkind = 'mqtt'\nurl = 'mqtt://{address}'\n\
             topic = 'fleet/alerts'\nuser = 'fleet'\npassword = '{password}'"
        )
    };
    let refused = run(port(0, &receiver("not ${SECRET}")).command("notify test"));
    assert!(!refused.assert_says("NotAuthorized").success);
    // More than one connection takes.
    let ships = 150;
    run(port(ships, &receiver("${SECRET}")).command(REPLAY));
    for seq in 1..=ships {
        let Packet::Publish(message) = next_packet() else { panic!("expected a message") };
        let alert: Value = serde_json::from_slice(&message.payload).unwrap();
        assert_eq!((&*message.topic, message.qos), ("fleet/alerts", QoS::AtLeastOnce));
        assert_eq!(alert["seq"], seq);
        assert!(seq > 1 || alert["message"] == SENTENCE, "{alert}");
    }
}
