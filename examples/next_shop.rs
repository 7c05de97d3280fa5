//! Picks the plot for a second shop, from places that the program knows, and again when a customer
//! moves house.
//!
//! `cargo run --example next_shop`

use trailwatch::{Branch, Config, Engine, query::Site, sim::Scenario};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut config = Config::default();
    config.network = Some(Scenario::default().city().roads().into());
    let shops = vec![Site::new("centre", [10.0, 50.0])];
    let plots = vec![Site::new("east", [10.03, 50.0]), Site::new("west", [9.97, 50.0])];
    let mut planner = Engine::new(&config)?.branch_planner(&Branch::new(shops, plots))?;

    for home in [[10.035, 50.01], [9.965, 49.99]] {
        planner.set_places("customer-1", &[(home, 0.7), ([10.0, 50.005], 0.3)])?;
        for item in planner.rank() {
            println!("with a home at {home:?}, {} saves {:.0} m", item.id, item.value);
        }
    }
    Ok(())
}
