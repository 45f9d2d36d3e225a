# Holds every draw that `run_until` has been given, whatever becomes of the service.

# A batch repeats an earlier one if they begin alike, over this many different rows. By chance, even
# a discrete chain all but never does.
REPEAT_DISTINCT_ROWS <- 10
REPEAT_COMPARED_ROWS <- 200

# Each of `batches` is a list with a matrix for each chain, and `ends` has the rows up to its end.
new_store <- function() {
  store <- new.env(parent = emptyenv())
  store$batches <- list()
  store$ends <- numeric()
  store
}

stored_rows <- function(store) {
  if (length(store$ends) == 0) 0 else store$ends[length(store$ends)]
}

stored_chains <- function(store) {
  if (length(store$batches) == 0) 0 else length(store$batches[[1]])
}

stored_columns <- function(store) {
  colnames(store$batches[[1]][[1]])
}

# Add what a sampler returned. If that doesn't fit the earlier draws, it stays in `rejected`.
keep_batch <- function(store, returned) {
  store$rejected <- returned
  batch <- lapply(as_chains(returned), with_column_names)
  rows <- unique(vapply(batch, nrow, integer(1)))
  if (length(rows) != 1 || rows == 0) {
    fail("invalid_draws", "it must return the same number of draws for each chain, and at least one")
  }

  if (stored_rows(store) == 0) {
    batch <- lapply(batch, with_columns, colnames(batch[[1]]))
    store$mcpar <- attr(if (inherits(returned, "mcmc.list")) returned[[1]] else returned, "mcpar")
  } else {
    if (length(batch) != stored_chains(store)) {
      fail("invalid_draws", sprintf("it returned %d chains, after %d", length(batch), stored_chains(store)))
    }
    batch <- lapply(batch, with_columns, stored_columns(store))
    check_is_new(store, batch)
  }
  store$batches[[length(store$batches) + 1]] <- batch
  store$ends <- c(store$ends, stored_rows(store) + rows)
  store$rejected <- NULL
}

# Columns with no names get those that coda would give them.
with_column_names <- function(draws) {
  labels <- colnames(draws) %||% character(ncol(draws))
  unnamed <- is.na(labels) | !nzchar(labels)
  labels[unnamed] <- paste0("var", which(unnamed))
  colnames(draws) <- labels
  draws
}

with_columns <- function(draws, labels) {
  differing <- c(setdiff(labels, colnames(draws)), setdiff(colnames(draws), labels))
  if (length(differing) > 0) {
    fail("invalid_draws", paste("only some of its draws have the column", quoted(differing)))
  }
  draws[, labels, drop = FALSE]
}

# Draws that count twice shrink the MCSE, and cause a wrong stop.
check_is_new <- function(store, batch) {
  for (earlier in store$batches[unique(c(1, length(store$batches)))]) {
    if (any(mapply(begin_alike, earlier, batch))) {
      fail("invalid_draws", paste(
        "it returned draws that it had returned before.",
        "It must go on from its last state, without setting the seed again, and return only the new draws"
      ))
    }
  }
}

begin_alike <- function(earlier, later) {
  rows <- seq_len(min(nrow(earlier), nrow(later), REPEAT_COMPARED_ROWS))
  beginning <- earlier[rows, , drop = FALSE]
  identical(beginning, later[rows, , drop = FALSE]) && nrow(unique(beginning)) >= REPEAT_DISTINCT_ROWS
}

# The rows of the chain at `index` after its first `offset`, of which there must be some.
rows_after <- function(store, index, offset) {
  batches <- store$batches[store$ends > offset]
  draws <- do.call(rbind, lapply(batches, `[[`, index))
  utils::tail(draws, stored_rows(store) - offset, keepnums = FALSE)
}
