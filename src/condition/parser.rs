//! From tokens to a tree of tests, by recursive descent.
//!
//! ```text
//! any  = all { "or" all }
//! all  = term { "and" term }
//! term = "not" term | "(" any ")" | operand [ comparison operand | "is" ["not"] "null" | ["not"] more ]
//! more = "in" "(" operand { "," operand } ")" | "between" operand "and" operand | "like" text ["escape" text]
//! ```

use super::{
    ParseConditionError,
    like::LikePattern,
    test_tree::{Comparison, Constants, Test},
    tokens::{Token, tokens},
    value::Operand,
};
use crate::model::{Fields, same_name};

/// In bytes. A list of some thousand ids fits.
const LONGEST_CONDITION: usize = 65_536;
/// Of brackets and `not`. Parsing and evaluating recurse this deep.
const DEEPEST_NESTING: usize = 32;
const MOST_FIELDS: usize = 64;
const KEYWORDS: [&str; 8] = ["and", "or", "not", "in", "between", "like", "is", "escape"];

type Parsed<T> = Result<T, ParseConditionError>;

/// The tree, and the fields that it reads.
pub(super) fn parse(text: &str) -> Parsed<(Test, Vec<String>)> {
    if text.len() > LONGEST_CONDITION {
        return Err(ParseConditionError("the condition is longer than 65,536 bytes".into()));
    }
    let mut parser = Parser { text, tokens: tokens(text)?, next: 0, depth: 0, fields: Vec::new() };
    let root = parser.any()?;
    parser.expect(&Token::End, "expected `and`, `or` or the end")?;
    Ok((root, parser.fields))
}

struct Parser<'a> {
    text: &'a str,
    tokens: Vec<(usize, Token<'a>)>,
    next: usize,
    depth: usize,
    fields: Vec<String>,
}

impl<'a> Parser<'a> {
    fn any(&mut self) -> Parsed<Test> {
        self.joined_by("or", Self::all, Test::Or)
    }

    fn all(&mut self) -> Parsed<Test> {
        self.joined_by("and", Self::term, Test::And)
    }

    fn joined_by(
        &mut self,
        word: &str,
        part: fn(&mut Self) -> Parsed<Test>,
        join: fn(Vec<Test>) -> Test,
    ) -> Parsed<Test> {
        let mut tests = vec![part(self)?];
        while self.take_word(word) {
            tests.push(part(self)?);
        }
        Ok(if tests.len() == 1 { tests.remove(0) } else { join(tests) })
    }

    fn term(&mut self) -> Parsed<Test> {
        if self.depth > DEEPEST_NESTING {
            return Err(self.error("brackets and `not` are nested over 32 deep"));
        }
        self.depth += 1;
        let test = if self.take_word("not") {
            Test::Not(Box::new(self.term()?))
        } else if self.take(&Token::Open) {
            let inside = self.any()?;
            self.expect(&Token::Close, "expected `and`, `or` or `)`")?;
            inside
        } else {
            let operand = self.operand()?;
            self.test_of(operand)?
        };
        self.depth -= 1;
        Ok(test)
    }

    fn test_of(&mut self, operand: Operand) -> Parsed<Test> {
        if let Token::Comparison(comparison) = *self.peek() {
            self.next += 1;
            return Ok(Test::Compare(operand, comparison, self.operand()?));
        }
        let asks_for_null = self.take_word("is");
        let is_negated = self.take_word("not");
        let test = if asks_for_null {
            self.expect_word("null")?;
            Test::IsNull(operand)
        } else if self.take_word("in") {
            self.list(operand)?
        } else if self.take_word("between") {
            let above = Test::Compare(operand.clone(), Comparison::AtLeast, self.operand()?);
            self.expect_word("and")?;
            Test::And(vec![above, Test::Compare(operand, Comparison::AtMost, self.operand()?)])
        } else if self.take_word("like") {
            self.like(operand)?
        } else if !is_negated && matches!(operand, Operand::Field(_) | Operand::Boolean(_)) {
            self.expect_end_of_term()?;
            Test::Compare(operand, Comparison::Equal, Operand::Boolean(true))
        } else {
            return Err(self.error("expected a comparison, `in`, `between`, `like` or `is null`"));
        };
        Ok(if is_negated { Test::Not(Box::new(test)) } else { test })
    }

    /// A field may stand alone, but a word after it is likely to be the rest of its name.
    fn expect_end_of_term(&self) -> Parsed<()> {
        if matches!(self.peek(), Token::End | Token::Close) || self.is_at("and") || self.is_at("or")
        {
            return Ok(());
        }
        Err(self.error("expected a comparison; a name with a space goes in \"double quotes\""))
    }

    fn list(&mut self, operand: Operand) -> Parsed<Test> {
        self.expect(&Token::Open, "expected a list in brackets")?;
        let is_text = matches!(operand, Operand::Field(_) | Operand::Id);
        let mut numbers = Vec::new();
        let mut texts = Vec::new();
        let mut tests = Vec::new();
        loop {
            match self.operand()? {
                Operand::Number(number) => numbers.push(number),
                Operand::Text(text) if is_text => texts.push(text),
                other => tests.push(Test::Compare(operand.clone(), Comparison::Equal, other)),
            }
            if !self.take(&Token::Comma) {
                break;
            }
        }
        self.expect(&Token::Close, "expected `,` or `)`")?;
        tests.push(Test::In(operand, Constants::new(numbers, texts)));
        Ok(Test::Or(tests))
    }

    fn like(&mut self, operand: Operand) -> Parsed<Test> {
        if operand.is_a_number() {
            return Err(self.error("a number cannot be `like` a pattern"));
        }
        let Token::Text(pattern) = self.peek().clone() else {
            return Err(self.error("expected a pattern in 'quotes'"));
        };
        self.next += 1;
        let mut escape = None;
        if self.take_word("escape") {
            match self.peek() {
                Token::Text(text) if text.chars().count() == 1 => escape = text.chars().next(),
                _ => return Err(self.error("expected one character in 'quotes'")),
            }
            self.next += 1;
        }
        Ok(Test::Like(operand, LikePattern::new(&pattern, escape)))
    }

    fn operand(&mut self) -> Parsed<Operand> {
        let operand = match self.peek().clone() {
            Token::Number(number) => Operand::Number(number),
            Token::Text(text) => Operand::Text(text),
            Token::QuotedName(name) => self.named(name)?,
            _ if self.is_at("null") => Operand::Null,
            _ if self.is_at("true") => Operand::Boolean(true),
            _ if self.is_at("false") => Operand::Boolean(false),
            Token::Word(word) if !KEYWORDS.iter().any(|keyword| self.is_at(keyword)) => {
                if self.tokens[self.next + 1].1 == Token::Open {
                    return self.function();
                }
                self.named(word.into())?
            }
            _ => return Err(self.error("expected a field, a number or 'text'")),
        };
        self.next += 1;
        Ok(operand)
    }

    fn function(&mut self) -> Parsed<Operand> {
        if !self.take_word("speed") {
            return Err(self.error("the only function is speed()"));
        }
        self.next += 1;
        self.expect(&Token::Close, "expected `)`")?;
        Ok(Operand::Speed)
    }

    fn named(&mut self, name: String) -> Parsed<Operand> {
        if same_name(&name, "id") {
            return Ok(Operand::Id);
        } else if same_name(&name, "weight") {
            return Ok(Operand::Weight);
        } else if !(1..=Fields::LONGEST_NAME).contains(&name.len()) {
            return Err(self.error("a field's name is 1 to 128 bytes long"));
        }
        if !self.fields.iter().any(|known| same_name(known, &name)) {
            if self.fields.len() == MOST_FIELDS {
                return Err(self.error("it reads over 64 fields"));
            }
            self.fields.push(name.clone());
        }
        Ok(Operand::Field(name))
    }

    fn peek(&self) -> &Token<'a> {
        &self.tokens[self.next].1
    }

    fn is_at(&self, keyword: &str) -> bool {
        matches!(self.peek(), Token::Word(word) if word.eq_ignore_ascii_case(keyword))
    }

    fn take_word(&mut self, keyword: &str) -> bool {
        let is_there = self.is_at(keyword);
        self.next += usize::from(is_there);
        is_there
    }

    fn take(&mut self, token: &Token<'_>) -> bool {
        let is_there = self.peek() == token;
        self.next += usize::from(is_there);
        is_there
    }

    fn expect_word(&mut self, keyword: &str) -> Parsed<()> {
        if self.take_word(keyword) {
            Ok(())
        } else {
            Err(self.error(&format!("expected `{keyword}`")))
        }
    }

    fn expect(&mut self, token: &Token<'_>, problem: &str) -> Parsed<()> {
        if self.take(token) { Ok(()) } else { Err(self.error(problem)) }
    }

    fn error(&self, problem: &str) -> ParseConditionError {
        ParseConditionError::at(self.text, self.tokens[self.next].0, problem)
    }
}
