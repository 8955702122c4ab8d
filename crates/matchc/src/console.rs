//! Standard input, output and error, and the exit status.

use std::io::{self, BufRead, BufReader, BufWriter, IsTerminal, Read, StdoutLock, Write};
use std::process::ExitCode;

use match_source::{Diagnostic, MAX_SOURCE_BYTES, Severity, Source};

use crate::failure::{Failure, Status};

pub(crate) struct Console {
    out: BufWriter<StdoutLock<'static>>,
    json: bool,
    colour: bool,
    deny_warnings: bool,
    /// The worst that has been reported.
    status: Status,
}

impl Console {
    pub(crate) fn new(json: bool, deny_warnings: bool) -> Self {
        let colour = io::stderr().is_terminal()
            && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        Self {
            out: BufWriter::with_capacity(1 << 16, io::stdout().lock()),
            json,
            colour,
            deny_warnings,
            status: Status::Done,
        }
    }

    pub(crate) fn wants_json(&self) -> bool {
        self.json
    }

    pub(crate) fn out(&mut self) -> &mut BufWriter<StdoutLock<'static>> {
        &mut self.out
    }

    /// Prints one line of JSON.
    pub(crate) fn record(&mut self, record: &serde_json::Value) -> Result<(), Failure> {
        Ok(writeln!(self.out, "{record}")?)
    }

    /// Prints a diagnostic, which then counts towards the exit status.
    pub(crate) fn report(&mut self, source: &Source, diagnostic: &Diagnostic) {
        self.status = self.status.max(match diagnostic.severity() {
            Severity::Warning if self.deny_warnings => Status::Negative,
            Severity::Warning => Status::Done,
            Severity::Limit => Status::Limit,
            _ => Status::BadInput,
        });
        self.write_error(&diagnostic.render(source, self.colour));
    }

    /// Prints diagnostics that end the command.
    pub(crate) fn fail(
        &mut self,
        source: &Source,
        diagnostics: impl IntoIterator<Item = Diagnostic>,
    ) -> Failure {
        diagnostics.into_iter().for_each(|diagnostic| self.report(source, &diagnostic));
        Failure::Reported(self.status.max(Status::BadInput))
    }

    /// Ends the command, before it changes any file, if there were warnings under `--deny-warnings`.
    pub(crate) fn stop_if_denied(&self) -> Result<(), Failure> {
        if self.status == Status::Done { Ok(()) } else { Err(Failure::Reported(self.status)) }
    }

    /// Calls `answer` on each argument, or with none on each line of standard input that is not blank.
    /// Answers are flushed before more input is awaited, so that another program can hold a dialogue.
    pub(crate) fn for_each_query(
        &mut self,
        arguments: &[String],
        mut answer: impl FnMut(&mut Self, &Source) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        for (argument, number) in arguments.iter().zip(1..) {
            answer(self, &Source::new(format!("<argument {number}>"), argument)?)?;
        }
        let mut input = BufReader::with_capacity(1 << 16, io::stdin());
        for number in (1..).take_while(|_| arguments.is_empty()) {
            if input.buffer().is_empty() {
                self.out.flush()?;
            }
            let mut line = Vec::new();
            let read =
                input.by_ref().take(MAX_SOURCE_BYTES as u64 + 2).read_until(b'\n', &mut line);
            if read
                .map_err(|error| Failure::input(format!("cannot read standard input: {error}")))?
                == 0
            {
                break;
            }
            line.truncate(line.trim_ascii_end().len());
            let query = Source::from_bytes("<stdin>", line)?.starting_at_line(number);
            // Input with CR line ends arrives as one line.
            if query.text().contains('\n') {
                for (text, number) in
                    query.text().lines().zip(number..).filter(|(text, _)| !text.trim().is_empty())
                {
                    answer(self, &Source::new("<stdin>", text)?.starting_at_line(number))?;
                }
            } else if !query.text().trim().is_empty() {
                answer(self, &query)?;
            }
        }
        Ok(())
    }

    pub(crate) fn finish(mut self, outcome: Result<(), Failure>) -> ExitCode {
        let flushed = self.out.flush().map_err(Failure::Output);
        let status = match outcome.and(flushed) {
            Ok(()) => Status::Done,
            Err(Failure::Reported(status)) => status,
            Err(Failure::Output(error)) if error.kind() == io::ErrorKind::BrokenPipe => {
                Status::Done
            }
            Err(Failure::Output(error)) => {
                self.write_error(&format!("error: cannot write the output: {error}\n"));
                Status::BadInput
            }
            Err(Failure::Message(status, message)) => {
                self.write_error(&format!("error: {message}\n"));
                status
            }
        };
        ExitCode::from(status.max(self.status) as u8)
    }

    fn write_error(&mut self, text: &str) {
        // Output comes first, to keep the order on a terminal. If either stream is closed there is no one to tell.
        let _ = self.out.flush();
        let _ = io::stderr().write_all(text.as_bytes());
    }
}
