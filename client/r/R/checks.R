# The package's errors, and the checks of arguments that several functions share.

# Signal a `halfwidth_error`. `code` is stable, and `...` are more fields of the condition.
fail <- function(code, message, ...) {
  stop(errorCondition(message, code = code, ..., class = "halfwidth_error"))
}

has_code <- function(error, codes) {
  inherits(error, "halfwidth_error") && error$code %in% codes
}

is_string <- function(x) {
  is.character(x) && length(x) == 1 && !is.na(x)
}

is_number <- function(x) {
  is.numeric(x) && length(x) == 1 && !is.na(x)
}

check_whole <- function(value, name, least) {
  if (!is_number(value) || !is.finite(value) || value < least || value != round(value)) {
    fail("invalid_argument", sprintf("`%s` must be a whole number from %d up", name, least))
  }
}

# Return the name of a run or a chain as text. It may be given as a whole number.
checked_name <- function(name, kind) {
  if (is_number(name) && name == round(name)) {
    name <- whole_text(name)
  }
  if (!is_string(name) || name %in% c("", ".", "..")) {
    fail("invalid_name", sprintf("a %s's name must be one string, other than '', '.' and '..'", kind))
  }
  as_utf8(name)
}

# Return `...` as a list, in which every value has a name of its own and none is NA.
named_fields <- function(...) {
  fields <- list(...)
  labels <- names(fields)
  if (length(fields) > 0 && (is.null(labels) || !all(nzchar(labels)) || anyDuplicated(labels) > 0)) {
    fail("invalid_argument", "give each further argument once and by name, as in `relative = 0.05`")
  }
  for (label in labels) {
    if (anyNA(fields[[label]], recursive = TRUE)) {
      fail("invalid_argument", sprintf("`%s` has an NA", label))
    }
  }
  fields
}
