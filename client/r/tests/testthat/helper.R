# The tests write runs, so they use only a service that was started for them: see .ci/steps/60-r.
Sys.setenv(HALFWIDTH_URL = Sys.getenv("HALFWIDTH_TEST_URL"), HALFWIDTH_SPOOL_DIR = tempfile())

needs_service <- function() {
  skip_if(Sys.getenv("HALFWIDTH_TEST_URL") == "", "HALFWIDTH_TEST_URL names no service")
  set.seed(1)
}

normals <- function(n) cbind(a = rnorm(n), b = rnorm(n, 5))

# A sampler of two chains that records what it returns. `before(call)` runs first in each call.
recorded <- function(before = function(call) NULL) {
  self <- new.env()
  self$asked <- numeric()
  self$draw <- function(n) {
    before(length(self$asked) + 1)
    self$asked <- c(self$asked, n)
    batch <- list(normals(n), normals(n))
    self$chains <- list(rbind(self$chains[[1]], batch[[1]]), rbind(self$chains[[2]], batch[[2]]))
    batch
  }
  self
}

plain_chains <- function(result) {
  lapply(unclass(result), function(chain) matrix(chain, nrow(chain), dimnames = dimnames(chain)))
}

estimates <- function(x, ...) as.data.frame(run_summary(x, ...))$estimate

failure_of <- function(code) tryCatch(code, halfwidth_error = identity)

# Run `code` with `network(address, send)` in place of the network. `send()` makes the real request.
with_network <- function(network, code) {
  real <- fetch
  replacement <- function(method, address, token, body) {
    network(address, function() real(method, address, token, body))
  }
  utils::assignInNamespace("fetch", replacement, "halfwidth")
  on.exit(utils::assignInNamespace("fetch", real, "halfwidth"))
  code
}

response <- function(status, text = "") {
  list(status_code = status, content = charToRaw(text), headers = raw())
}

press_ctrl_c <- function() {
  tools::pskill(Sys.getpid(), tools::SIGINT)
  Sys.sleep(5)
}
