#!/usr/bin/env bash
# Starts a single Apache Kafka broker on 127.0.0.1:9092, and returns when it is ready.
# Needs Java 17 and Maven. Topics are created on first use, with 3 partitions.
#
#   start.sh           start with no topics
#   start.sh --keep    start with the topics of the last run
#
# KAFKA_PORT moves it (the port after it is used too); KAFKA_STATE says where its files go.
# KAFKA_SCRAM_PASSWORD adds a TLS listener two ports up, for the user "trailwatch". Its certificate
# is certificate.pem in KAFKA_STATE.
# KAFKA_PROXY_PORT adds a listener three ports up, which tells its clients to come back by way of
# that port of 127.0.0.1. Run a proxy from the one to the other, to try a slow or broken link.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=streams/kafka/common.sh
source "$here/common.sh"

fail() {
  echo "error: $*" >&2
  exit 1
}

if pid=$(broker_pid); then
  echo "Kafka is already running on 127.0.0.1:$port (process $pid)"
  exit 0
fi
command -v java >/dev/null || fail "the broker needs Java 17 or later"
if (exec 3<>"/dev/tcp/127.0.0.1/$port") 2>/dev/null; then
  fail "something else is listening on 127.0.0.1:$port; set KAFKA_PORT"
fi

jars=$cache/jars-$(cksum <"$here/pom.xml" | cut -d' ' -f1)
if [[ ! -f $jars/complete ]]; then
  command -v mvn >/dev/null || fail "fetching the broker's jars needs Maven"
  echo "Fetching Kafka's jars"
  mvn -q -B -f "$here/pom.xml" -DoutputDirectory="$jars" \
    org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies
  touch "$jars/complete"
fi

mkdir -p "$state"
listeners=PLAINTEXT://127.0.0.1:$port
users=()
if [[ -n ${KAFKA_SCRAM_PASSWORD:-} ]]; then
  listeners+=,SASL_SSL://localhost:$((port + 2))
  users=(--add-scram "SCRAM-SHA-512=[name=trailwatch,password=$KAFKA_SCRAM_PASSWORD]")
  openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -addext subjectAltName=DNS:localhost \
    -keyout "$state/keystore.pem" -out "$state/certificate.pem" 2>/dev/null || fail "openssl made no certificate"
  cat "$state/certificate.pem" >>"$state/keystore.pem"
fi
advertised=$listeners
if [[ -n ${KAFKA_PROXY_PORT:-} ]]; then
  listeners+=,PROXIED://127.0.0.1:$((port + 3))
  advertised+=,PROXIED://127.0.0.1:$KAFKA_PROXY_PORT
fi
cat >"$state/server.properties" <<END
process.roles=broker,controller
node.id=1
controller.quorum.voters=1@127.0.0.1:$((port + 1))
controller.listener.names=CONTROLLER
listeners=$listeners,CONTROLLER://127.0.0.1:$((port + 1))
advertised.listeners=$advertised
listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL,PROXIED:PLAINTEXT
listener.name.sasl_ssl.ssl.keystore.type=PEM
listener.name.sasl_ssl.ssl.keystore.location=$state/keystore.pem
listener.name.sasl_ssl.sasl.enabled.mechanisms=SCRAM-SHA-512
listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required;
log.dirs=$state/data
num.partitions=3
auto.create.topics.enable=true
group.initial.rebalance.delay.ms=0
group.min.session.timeout.ms=500
offsets.topic.num.partitions=1
offsets.topic.replication.factor=1
transaction.state.log.num.partitions=1
transaction.state.log.replication.factor=1
transaction.state.log.min.isr=1
share.coordinator.state.topic.replication.factor=1
share.coordinator.state.topic.min.isr=1
END

if [[ ${1:-} != --keep || ! -d $state/data ]]; then
  rm -rf "$state/data"
  java -cp "$jars/*" kafka.tools.StorageTool format --config "$state/server.properties" \
    --cluster-id dHJhaWx3YXRjaC1sb2NhbA "${users[@]}" >"$state/broker.log" 2>&1 ||
    fail "cannot format $state/data: $(tail -n 5 "$state/broker.log")"
fi

: >"$state/broker.log"
nohup java -Xmx1g -cp "$jars/*" kafka.Kafka "$state/server.properties" \
  >>"$state/broker.log" 2>&1 </dev/null &
pid=$!
echo "$pid" >"$state/pid"

for _ in $(seq 600); do
  if grep -q "Kafka Server started" "$state/broker.log"; then
    echo "Kafka is ready on 127.0.0.1:$port (process $pid, log in $state/broker.log)"
    exit 0
  fi
  kill -0 "$pid" 2>/dev/null || fail "the broker stopped: $(tail -n 20 "$state/broker.log")"
  sleep 0.2
done
kill "$pid"
fail "the broker was not ready in two minutes; see $state/broker.log"
