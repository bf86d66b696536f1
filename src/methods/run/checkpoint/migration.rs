//! Snapshots of earlier formats, rewritten in today's.
//!
//! In format 1 each method kept its own counts, best point and safeguard. Format 2 has them in the driver's `progress`
//! and in one `Extrapolation`, and several folds may be under way.

use rmpv::Value;

use super::Snapshot;

/// Raised by any change that an older reader would misread.
pub(crate) const CHECKPOINT_FORMAT: u32 = 2;

fn map<const N: usize>(fields: [(&str, Value); N]) -> Value {
    Value::Map(fields.into_iter().map(|(name, value)| (name.into(), value)).collect())
}

fn field<'a>(value: &'a mut Value, name: &str) -> Option<&'a mut Value> {
    let Value::Map(fields) = value else { return None };
    fields.iter_mut().find(|(key, _)| key.as_str() == Some(name)).map(|(_, value)| value)
}

fn take(value: &mut Value, name: &str) -> Option<Value> {
    let Value::Map(fields) = value else { return None };
    let position = fields.iter().position(|(key, _)| key.as_str() == Some(name))?;
    Some(fields.remove(position).1)
}

fn insert(value: &mut Value, name: &str, entry: Value) -> Option<()> {
    let Value::Map(fields) = value else { return None };
    fields.push((name.into(), entry));
    Some(())
}

fn tuple<const N: usize>(value: Value) -> Option<[Value; N]> {
    Vec::try_from(value).ok()?.try_into().ok()
}

fn progress(iterations: Value, next_check: Value, best: Value) -> Value {
    map([("iterations", iterations), ("next_check", next_check), ("best", best)])
}

/// Gathers the history and the safeguard's state into one field.
fn gather_extrapolation(acceleration: &mut Value) -> Option<()> {
    let (history, to_beat) = (take(acceleration, "anderson")?, take(acceleration, "to_beat")?);
    insert(
        acceleration,
        "extrapolation",
        map([("history", history), ("to_beat", to_beat), ("damping", Value::Nil)]),
    )
}

impl Snapshot {
    /// `None` if it is not what that format held.
    pub fn migrated_from(mut self, format: u32) -> Option<Self> {
        if format == 1 {
            self.put("migrated from", &format);
            self.migrate_journal()?;
            self.migrate_rows()?;
            self.migrate_pdmm()?;
            self.migrate_newton()?;
            self.migrate_two_stage()?;
        }
        Some(self)
    }

    fn has(&self, name: &str) -> bool {
        self.parts.contains_key(name)
    }

    fn take(&mut self, name: &str) -> Option<Value> {
        rmpv::decode::read_value(&mut &self.parts.remove(name)?[..]).ok()
    }

    fn set(&mut self, name: &str, value: &Value) -> Option<()> {
        rmpv::encode::write_value(self.parts.entry(name.into()).or_default(), value).ok()
    }

    fn migrate_journal(&mut self) -> Option<()> {
        if !self.has("journal") {
            return Some(());
        }
        let mut journal = self.take("journal")?;
        let under_way = tuple(take(&mut journal, "fold_path")?).map(|[fold, fits]| (fold, fits));
        insert(&mut journal, "fold_paths", Value::Map(under_way.into_iter().collect()))?;
        self.set("journal", &journal)
    }

    fn migrate_rows(&mut self) -> Option<()> {
        if !self.has("run") {
            return Some(());
        }
        let mut run = self.take("run")?;
        let (rounds, next_test) = (take(&mut run, "rounds")?, take(&mut run, "next_test")?);
        self.set("progress", &progress(rounds.clone(), next_test, take(&mut run, "best")?))?;
        insert(&mut run, "rounds", rounds)?;
        self.set("pacing", &run)?;
        if self.has("acceleration") {
            let mut acceleration = self.take("acceleration")?;
            gather_extrapolation(&mut acceleration)?;
            self.set("acceleration", &acceleration)?;
        }
        Some(())
    }

    fn migrate_pdmm(&mut self) -> Option<()> {
        if !(self.has("answers") && self.has("search")) {
            return Some(());
        }
        let mut search = self.take("search")?;
        let (mut best, mut best_point) = (Value::Nil, Value::Nil);
        if let Some([mut answer, point]) = tuple(take(&mut search, "best")?) {
            let terms = take(&mut answer, "terms")?;
            best_point = map([("terms", terms.clone()), ("point", point)]);
            let (x, disagreement) = (take(&mut answer, "x")?, take(&mut answer, "disagreement")?);
            best = map([("x", x), ("terms", terms), ("disagreement", disagreement)]);
        }
        insert(&mut search, "best", best_point)?;
        self.set("progress", &progress(take(&mut search, "done")?, take(&mut search, "next_check")?, best))?;
        self.set("search", &search)?;
        let mut state = self.take("state")?;
        if let acceleration @ Value::Map(_) = field(&mut state, "acceleration")? {
            gather_extrapolation(acceleration)?;
        }
        self.set("state", &state)
    }

    /// A saved lower bound is dropped, since it came from a copy of the data. The multipliers give it again.
    fn migrate_newton(&mut self) -> Option<()> {
        if !self.has("newton") {
            return Some(());
        }
        let [newton, outer_steps, _bound, spent] = tuple(self.take("newton")?)?;
        self.set("newton", &newton)?;
        self.set("outer steps", &outer_steps)?;
        self.set("progress", &progress(spent.clone(), spent, Value::Nil))
    }

    fn migrate_two_stage(&mut self) -> Option<()> {
        if !self.has("iteration") {
            return Some(());
        }
        let [saved, counts] = tuple(self.take("iteration")?)?;
        let [rounds, adapted_at, _bound] = tuple(counts)?;
        let mut spent = rounds.as_u64()?;
        if self.has("first") {
            let mut first = self.take("first")?;
            spent += field(field(&mut first, "solution")?, "iterations")?.as_u64()?;
            self.set("first", &first)?;
        }
        self.set("iteration", &Value::Array(vec![saved, rounds, adapted_at]))?;
        self.set("progress", &progress(spent.into(), spent.into(), Value::Nil))
    }
}
