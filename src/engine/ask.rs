//! Questions that are answered once, and never stand.

use super::{Engine, publisher::Publisher};
use crate::{
    config::{ConfigError, QueryConfig},
    model::{Reason, Record},
    query::{
        Question, Settings,
        branch::{Branch, Planner},
        zones::{Finder, Zones},
    },
};

impl Engine {
    /// Answers a question once, from the history that is held: one record, or one for each target
    /// of `"*"`. Nothing is published. An index that it builds is kept for the next question.
    ///
    /// ```
    /// use trailwatch::{Config, Engine, Fix, Hotspot, Timestamp};
    ///
    /// let mut engine = Engine::new(&"input.crs = 'planar'".parse::<Config>()?)?;
    /// for (id, x) in [("a", 0.0), ("b", 500.0), ("c", 540.0)] {
    ///     engine.push(&Fix::new(id, Timestamp::from_millis(0), [x, 0.0]), &mut Vec::new())?;
    /// }
    /// let answer = &engine.ask(Hotspot::new(50.0, 50.0))?[0];
    /// assert_eq!((answer.total, answer.centre), (Some(2.0), Some([520.0, 0.0])));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn ask(&mut self, question: impl Into<Question>) -> Result<Vec<Record>, ConfigError> {
        self.ask_as(&QueryConfig::new("once", question))
    }

    /// A planner on this engine's roads, for places that do not come from its stream.
    pub fn branch_planner(&self, branch: &Branch) -> Result<Planner, ConfigError> {
        let planner = branch.check(&self.setup).and_then(|()| branch.planner(&self.setup));
        planner.map_err(|invalid| ConfigError::new(invalid.to_string()))
    }

    /// Looks up positions that do not come from this engine's stream.
    ///
    /// ```
    /// use trailwatch::{Config, Engine, Zones, query::zones::Zone};
    ///
    /// let zones = Zones::new(vec![Zone::circle("narrows", [-74.045, 40.606], 1000.0)]);
    /// let mut finder = Engine::new(&Config::default())?.zone_finder(&zones)?;
    /// assert!(finder.zones_at([-74.04, 40.61]).any(|id| *id == "narrows"));
    /// assert_eq!(finder.zones_at([-74.04, 40.62]).count(), 0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn zone_finder(&self, zones: &Zones) -> Result<Finder, ConfigError> {
        Finder::new(zones, &self.setup.files)
            .map_err(|invalid| ConfigError::new(invalid.to_string()))
    }

    pub(crate) fn ask_as(&mut self, config: &QueryConfig) -> Result<Vec<Record>, ConfigError> {
        let mut query = config.build(&self.setup)?;
        if query.retention().trips && !self.world.fleet.retention().trips {
            return Err(ConfigError::new(
                "no trips are kept: the config needs a [trips] table or a query over trips",
            ));
        }
        if let Some(field) = self.fields_not_kept(config).first() {
            return Err(ConfigError::new(format!(
                "the field {field:?} is not kept: name it in input.fields, or in a standing query"
            )));
        }
        let mut records = Vec::new();
        if self.latest_fix().is_some() {
            let now = self.now();
            let mut publisher = Publisher::unmetered(config);
            self.world.fleet.advance(now);
            self.world.sharer.clone_from(&config.name);
            query.prepare(&mut self.world, config.filter.as_ref());
            query.answer_once(&self.world, now, &mut publisher);
            publisher.flush(&mut records);
            // A condition that stayed would cost every later fix some time.
            if config.filter.is_some() || config.question.settings().target_filter().is_some() {
                self.fit_world_to_queries();
            }
        }
        for record in &mut records {
            record.reason = Reason::Asked;
        }
        Ok(records)
    }
}
