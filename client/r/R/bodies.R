# The bodies of requests. Each is a list of its media `type` and its `bytes`.

SPEC_FIELDS <- c("chains", "burn_in", "ensemble", "non_finite", "controls", "fingerprint")

json_body <- function(value) {
  value <- rapply(value, as_utf8, classes = "character", how = "replace")
  text <- jsonlite::toJSON(value, auto_unbox = TRUE, digits = NA, null = "null", json_verbatim = TRUE)
  list(type = "application/json", bytes = charToRaw(enc2utf8(text)))
}

# Keep a vector of one element a JSON array.
json_array <- function(values) {
  if (is.null(values)) NULL else as.list(unname(values))
}

# `fields` has those of the spec and those of the rule, side by side.
spec_body <- function(parameters, fields) {
  in_spec <- names(fields) %in% SPEC_FIELDS
  spec <- c(list(parameters = json_array(parameters)), fields[in_spec])
  if (!is.null(spec[["controls"]])) {
    spec$controls <- lapply(spec$controls, json_array)
  }

  rule <- fields[!in_spec]
  for (name in intersect(c("quantiles", "targets"), names(rule))) {
    rule[[name]] <- json_array(rule[[name]])
  }
  if (!is.null(names(rule[["absolute"]]))) {
    rule$absolute <- as.list(rule$absolute)
    names(rule$absolute) <- as_utf8(names(rule$absolute))
  }
  if (length(rule) > 0) {
    spec$rule <- rule
  }
  json_body(spec)
}

# An .npy body holds one array, so a push that lists divergences goes as JSON. Both are exact.
push_body <- function(draws, diverged) {
  if (!any(diverged)) {
    return(npy_body(draws))
  }
  json_body(list(draws = exact_json_rows(draws), divergences = json_array(which(diverged) - 1L)))
}

# NumPy's format, version 1.0. R's matrices are in Fortran order, so the doubles go as they lie.
npy_body <- function(draws) {
  header <- sprintf("{'descr': '<f8', 'fortran_order': True, 'shape': (%d, %d), }", nrow(draws), ncol(draws))
  magic <- c(as.raw(0x93), charToRaw("NUMPY"), as.raw(c(1, 0)))
  # With this length, the data begin at byte 128.
  header_length <- 118L
  padded_header <- paste0(formatC(header, width = header_length - 1L, flag = "-"), "\n")
  bytes <- c(
    magic,
    writeBin(header_length, raw(), size = 2, endian = "little"),
    charToRaw(padded_header),
    writeBin(as.double(draws), raw(), endian = "little")
  )
  list(type = "application/x-npy", bytes = bytes)
}

# A double needs 17 digits, and jsonlite writes at most 15.
exact_json_rows <- function(draws) {
  cells <- matrix(sprintf("%.16e", as.double(draws)), nrow(draws))
  cells[is.na(draws)] <- "NaN"
  cells[draws %in% Inf] <- "Infinity"
  cells[draws %in% -Inf] <- "-Infinity"
  rows <- apply(cells, 1, paste, collapse = ",")
  structure(paste0("[[", paste(rows, collapse = "],["), "]]"), class = "json")
}
