"""From a `Summary` to a `Decision`.

- `check` runs one check of the rule, and `result` holds its outcome.
- `blockers` lists why the rule doesn't hold, and ranks the `targets`. It asks `criteria` whether they are
  precise enough, and `guards` and `unmoved` whether that precision can be believed.
- `budgets` says when a run ends whatever its precision.
- `forecast` says how many more draws and seconds the rule needs.
- `schedule` says when to check again.
- `decision` combines the last check with live counts.

`target_rows` lays out the same findings for dashboards, and `health` cleans the errors of failed samplers.
"""
