# What `run_until` draws from. A sampler is a list of `draw(n)`, and whether Ctrl-C may cut that short.

# JAGS runs for about this long at a time, which is how long Ctrl-C may have to wait.
JAGS_SECONDS <- 1
JAGS_FIRST_ITERATIONS <- 10

as_sampler <- function(sampler, variables) {
  if (inherits(sampler, "jags")) {
    return(jags_sampler(sampler, variables))
  }
  if (!is.function(sampler) || length(formals(args(sampler))) == 0) {
    fail("invalid_sampler", "`sampler` must be an rjags model, or a function of n that returns n more draws")
  }
  if (!is.null(variables)) {
    fail("invalid_argument", "`variables` is for an rjags model. To watch some columns, give `targets`")
  }
  list(draw = sampler, interruptible = TRUE)
}

# An interrupted `coda.samples` would lose its draws and leave its monitors set in the user's model. So each
# call runs to its end, and is kept short. JAGS's draws don't depend on how they are cut into calls.
jags_sampler <- function(model, variables) {
  if (!is.character(variables) || length(variables) == 0 || anyNA(variables)) {
    fail("invalid_argument", "name the nodes to monitor, as in `run_until(model, c(\"mu\", \"sigma\"))`")
  }
  # rjags only warns of an unknown node, and the run would stop without having watched it.
  unknown <- setdiff(trimws(sub("\\[.*", "", variables)), c(stats::variable.names(model), "deviance"))
  if (length(unknown) > 0) {
    fail("unknown_parameter", paste("the model has no node", quoted(unknown)))
  }

  most <- JAGS_FIRST_ITERATIONS
  draw <- function(n) {
    iterations <- min(n, most)
    started <- seconds_now()
    draws <- rjags::coda.samples(model, variables, n.iter = iterations, progress.bar = "none")
    seconds <- max(seconds_now() - started, 0.001)
    most <<- ceiling(iterations * JAGS_SECONDS / seconds)
    draws
  }
  list(draw = draw, interruptible = FALSE)
}
