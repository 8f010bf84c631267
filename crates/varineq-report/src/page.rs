use crate::{Chart, PlotError, Table, text};

const STYLE: &str = "body{font:16px/1.5 system-ui,sans-serif;color:#1a1a1a;background:#fff;max-width:56rem;margin:2rem auto;\
padding:0 1rem}h2{margin-top:2.5rem}svg{max-width:100%;height:auto}table{border-collapse:collapse;display:block;\
overflow-x:auto;font-variant-numeric:tabular-nums}th,td{padding:.2rem .7rem;border-bottom:1px solid #ddd;text-align:left;\
white-space:nowrap}.number{text-align:right}";

/// One HTML page that needs no other file.
#[derive(Clone, Debug, PartialEq)]
pub struct Page {
    title: String,
    body: String,
}

impl Page {
    /// A page with only its title.
    pub fn new(title: &str) -> Self {
        Self { title: text::html(title), body: String::new() }
    }

    /// Begins a section.
    pub fn heading(&mut self, heading: &str) {
        self.body += &format!("<h2>{}</h2>\n", text::html(heading));
    }

    /// Adds a paragraph.
    pub fn paragraph(&mut self, paragraph: &str) {
        self.body += &format!("<p>{}</p>\n", text::html(paragraph));
    }

    /// Adds a table.
    pub fn table(&mut self, table: &Table) {
        self.body += &table.to_html();
    }

    /// Adds a chart.
    pub fn chart(&mut self, chart: &Chart) -> Result<(), PlotError> {
        self.body += &chart.to_svg()?;
        Ok(())
    }

    /// The whole document.
    pub fn to_html(&self) -> String {
        let Self { title, body } = self;
        format!(
            "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width\">\n<title>{title}</title>\n<style>{STYLE}</style>\n\
             <h1>{title}</h1>\n{body}</html>\n"
        )
    }
}
