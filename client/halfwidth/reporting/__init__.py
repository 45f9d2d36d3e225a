"""Makes a run's report, as a file or in a notebook. `halfwidth_core.report_page` builds the page."""
