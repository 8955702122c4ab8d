//! The form of a switch, in C.

use std::fmt::{Display, Write};

use match_codegen::Feature;
use match_plan::{Addressing, Branch, Condition, Key, Lookup, PerfectHash, Switch, Target};

use super::{Function, Written};

fn holds(key: &str, is_signed: bool, condition: Condition) -> Written<String> {
    // Flipping the sign bit orders signed keys as unsigned ones, with no conversion that C leaves open.
    let ordered = |relation: &str, bound: u64| {
        if is_signed {
            format!("({key} ^ {0:#x}u) {relation} {1:#x}u", 1_u64 << 63, bound ^ 1 << 63)
        } else {
            format!("{key} {relation} {bound}u")
        }
    };
    Ok(match condition {
        Condition::Is(word) => format!("{key} == {word}u"),
        Condition::AtMost(bound) => ordered("<=", bound),
        Condition::AtLeast(bound) => ordered(">=", bound),
        Condition::Within { base, most } => format!("{key} - {base}u <= {most}u"),
        Condition::InMask { base, mask } => format!("UINT64_C({mask:#x}) >> ({key} - {base}u) & 1"),
        Condition::InSet { base, bits } => {
            let (words, index) =
                (bits.map(|word| format!("{word:#x}u")).join(", "), format!("({key} - {base}u)"));
            format!(
                "{index} < 256 && ((uint64_t const[]){{{words}}})[{index} / 64] >> {index} % 64 & 1"
            )
        }
        _ => return Err(Feature::Unknown.into()),
    })
}

impl Function<'_, '_, '_> {
    pub(super) fn switch(&mut self, switch: &Switch) -> Written<()> {
        let (form, key) = (
            switch.form(),
            match switch.key() {
                Key::Tag(value) => {
                    format!("(uint64_t){}", self.file.tag(&self.name(value), self.type_of(value))?)
                }
                Key::Word(word) => self.name(word),
                _ => return Err(Feature::Unknown.into()),
            },
        );
        for (number, branch) in form.branches().iter().enumerate() {
            if number > 0 {
                let _ = writeln!(self.body, "matchc_step{}:", self.labels + number);
            }
            match branch {
                Branch::Go(target) => self.line(self.go(*target)),
                Branch::If { condition, yes, no, .. } => self.line(format!(
                    "if ({}) {} else {}",
                    holds(&key, form.is_signed(), *condition)?,
                    self.go(*yes),
                    self.go(*no)
                )),
                Branch::Table { base, targets, otherwise } => {
                    self.table(&format!("{key} - {base}u"), targets, *otherwise)
                }
                Branch::Hashed { hash, targets, otherwise } => {
                    self.open_probe(&key, hash)?;
                    self.line(format!(
                        "if (matchc_keys[matchc_slot] != {key}) {}",
                        self.go(*otherwise)
                    ));
                    self.table("matchc_slot", targets, None);
                    self.line("}");
                }
                Branch::Lookup(lookup) => self.look_up(&key, form.is_signed(), lookup)?,
                _ => return Err(Feature::Unknown.into()),
            }
        }
        self.labels += form.branches().len();
        Ok(())
    }

    /// The C compiler makes its own table of a dense `switch`.
    fn table(&mut self, index: &str, targets: &[Target], otherwise: Option<Target>) {
        let default = otherwise.unwrap_or(targets[targets.len() - 1]);
        self.line(format_args!("switch ({index}) {{"));
        for (case, &target) in targets.iter().enumerate().filter(|&(_, &target)| target != default)
        {
            self.line(format!("case {case}: {}", self.go(target)));
        }
        self.line(format!("default: {}\n    }}", self.go(default)));
    }

    fn array(&mut self, ty: &str, name: &str, entries: impl IntoIterator<Item = impl Display>) {
        let entries: Vec<_> = entries.into_iter().map(|entry| entry.to_string()).collect();
        let rows: Vec<_> = entries.chunks(16).map(|row| row.join(", ")).collect();
        self.line(format_args!(
            "static {ty} const matchc_{name}[] = {{ {} }};",
            rows.join(",\n        ")
        ));
    }

    /// Opens a scope that has the keys, and the slot of `key`.
    fn open_probe(&mut self, key: &str, hash: &PerfectHash) -> Written<()> {
        let (product, bits) = (format!("{key} * UINT64_C({:#x})", hash.multiplier()), hash.bits());
        let home = format!("{product} >> {}", 64 - bits);
        self.line("{");
        self.array("uint64_t", "keys", hash.keys().iter().map(|key| format!("{key}u")));
        let slot = match hash.addressing() {
            Addressing::Direct => home,
            Addressing::Indexed(slots) => {
                self.array("uint8_t", "slots", slots);
                format!("matchc_slots[{home}]")
            }
            Addressing::Displaced(shifts) => {
                self.array("uint32_t", "shifts", shifts);
                format!(
                    "({home}) ^ matchc_shifts[{product} >> {} & {}]",
                    64 - 2 * bits,
                    shifts.len() - 1
                )
            }
            _ => return Err(Feature::Unknown.into()),
        };
        self.line(format_args!("uint64_t matchc_slot = {slot};"));
        Ok(())
    }

    fn look_up(&mut self, key: &str, is_signed: bool, lookup: &Lookup) -> Written<()> {
        let narrowest = |values: &[i64]| {
            if values.iter().all(|&value| u8::try_from(value).is_ok()) {
                "uint8_t"
            } else {
                "int32_t"
            }
        };
        match lookup {
            Lookup::Selects(cases, otherwise) => {
                let choices = cases
                    .iter()
                    .map(|&(condition, value)| {
                        Ok(format!("({}) ? {value} : ", holds(key, is_signed, condition)?))
                    })
                    .collect::<Written<String>>()?;
                self.line(format_args!("return {choices}{otherwise};"));
            }
            Lookup::Table { base, clamps_below, clamps_above, values } => {
                self.line("{");
                self.array(narrowest(values), "values", values);
                let is_inside = if *clamps_below {
                    holds(key, is_signed, Condition::AtLeast(*base))?
                } else {
                    "1".to_owned()
                };
                self.line(format_args!(
                    "uint64_t matchc_index = {is_inside} ? {key} - {base}u : 0;"
                ));
                let index = if *clamps_above {
                    format!("matchc_index < {0} ? matchc_index : {0}", values.len() - 1)
                } else {
                    "matchc_index".to_owned()
                };
                self.line(format_args!("return matchc_values[{index}];\n    }}"));
            }
            Lookup::Hashed(hash, values, otherwise) => {
                self.open_probe(key, hash)?;
                self.array(narrowest(values), "values", values);
                self.line(format_args!("return matchc_keys[matchc_slot] == {key} ? matchc_values[matchc_slot] : {otherwise};\n    }}"));
            }
            _ => return Err(Feature::Unknown.into()),
        }
        Ok(())
    }
}
