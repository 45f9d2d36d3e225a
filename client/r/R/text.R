# Text and numbers as they go into URLs, JSON and the console.

# In the C locale of many cluster jobs, R doesn't know that a script's text is UTF-8, and `enc2utf8`
# alone would write out its bytes as "<cf><83>".
as_utf8 <- function(text) {
  if (!l10n_info()[["Latin-1"]]) {
    unmarked <- Encoding(text) == "unknown" & validUTF8(text)
    Encoding(text[unmarked]) <- "UTF-8"
  }
  enc2utf8(text)
}

# Replace control characters, so that a name or an error can't steer the terminal.
printable <- function(text) {
  gsub("[\u0001-\u001f\u007f-\u009f]", " ", text, perl = TRUE)
}

# Cut the middle out of a name of more than `room` characters. Its end often holds an index.
shortened <- function(name, room) {
  if (nchar(name) <= room) {
    return(name)
  }
  kept <- (room - 3) %/% 2
  paste0(substr(name, 1, kept), "...", substring(name, nchar(name) - kept + 1))
}

# `as.character` would write 100000 as "1e+05".
whole_text <- function(number) {
  sprintf("%.0f", number)
}

with_commas <- function(number) {
  formatC(number, format = "f", digits = 0, big.mark = ",")
}

percentage <- function(level) {
  sprintf("%.10g%%", 100 * level)
}

url_text <- function(text) {
  curl::curl_escape(as_utf8(text))
}

# "?a=1&b=2" for a named list of strings. A name with several strings is repeated.
query_text <- function(query) {
  if (length(query) == 0) {
    return("")
  }
  keys <- rep(names(query), lengths(query))
  values <- unlist(query, use.names = FALSE)
  paste0("?", paste0(url_text(keys), "=", url_text(values), collapse = "&"))
}

`%||%` <- function(value, default) {
  if (is.null(value)) default else value
}
