test_that("a fit has the usual methods", {
  needs_the_tool()
  fit <- fit_school(seed = 1)
  draws <- as.matrix(fit)
  expect_equal(coef(fit), colMeans(draws))
  expect_equal(sqrt(diag(vcov(fit))), stats::setNames(summary(fit)$sd, colnames(draws)))
  expect_equal(unname(confint(fit, "sport", 0.5)[1, ]), unname(quantile(draws[, "sport"], c(0.25, 0.75))))
  expect_equal(tidy(fit, exponentiate = TRUE)$conf.low, unname(exp(confint(fit)[, 1])))
  expect_equal(glance(fit), data.frame(nobs = 400, events = 126))
  expect_equal(nobs(fit), 400)
  expect_equal(tail(summary(fit, "2*sport")$mean, 1), 2 * coef(fit)[["sport"]])
  expect_equal(dim(simulate(fit, 3)), c(400, 4))
  expect_output(print(fit), "from 400 observations")
  expect_output(print(summary(fit)), "p_positive")
  withr::local_pdf(NULL)
  expect_identical(plot(fit), fit)
})

test_that("update changes the formula and the arguments", {
  needs_the_tool()
  data <- cbind(eight, who = 1:8)
  fit <- without_advice(alaam(y ~ contagion + id:id, data, ring, "who", directed = TRUE, prior = "weak", seed = 1))
  changed <- without_advice(update(fit, . ~ . - contagion + id, seed = 2))
  expect_named(coef(changed), c("intercept", "id:id", "id"))
  expect_equal(changed$study$config$sampler$seed, 2)
})

test_that("set.seed decides a fit without a seed", {
  needs_the_tool()
  draws <- lapply(c(1, 1, 2), function(seed) withr::with_seed(seed, as.array(fit_school(smokes_simulated ~ sport))))
  expect_identical(draws[[1]], draws[[2]])
  expect_false(identical(draws[[1]], draws[[3]]))
})

test_that("a fit survives saveRDS, with what was found later", {
  needs_the_tool()
  fit <- fit_school(seed = 1)
  loo <- alaam_loo(fit)
  file <- withr::local_tempfile()
  saveRDS(fit, file)
  unlink(fit$state$folder, recursive = TRUE)
  again <- readRDS(file)
  expect_equal(glance(again)$elpd, loo$elpd_loo)
  expect_true("elpd_loo" %in% alaam_compare(again)$term)
  expect_equal(alaam_effects(again), alaam_effects(fit))
})

test_that("bad input is an error, and a failed check a warning", {
  needs_the_tool()
  expect_error(fit_school(smokes_simulated ~ sprot), "Did you mean 'sport'", class = "alaam_error")
  study <- alaam_study(y ~ contagion, eight, ring, "id", directed = FALSE, prior = "weak", sampler = list(draws = 16))
  suppressWarnings(classes = "alaam_warning", expect_warning(fit <- alaam(study, seed = 1), class = "alaam_untrusted"))
  expect_output(print(fit), "Not to be trusted")
  expect_warning(tidy(fit), class = "alaam_untrusted")
})

test_that("an interrupt leaves a run that the same call continues", {
  needs_the_tool()
  skip_on_os("windows")
  school <- alaam_example("school")
  study <- alaam_study(smokes_simulated ~ contagion + degree, school$nodes, school$edges, "id",
    directed = FALSE, sampler = list(engine = "exchange", ess = 1e6, checkpoint = 0.1)
  )
  output <- file.path(withr::local_tempdir(), "run.h5")
  script <- 'while [ ! -e "$1" ]; do sleep 0.05; done; kill -INT "$2"'
  processx::process$new("sh", c("-c", script, "sh", output, Sys.getpid()), cleanup = FALSE)
  expect_equal(tryCatch(alaam(study, output = output), interrupt = function(condition) "stopped"), "stopped")
  expect_warning(alaam_open(output), "unfinished", class = "alaam_untrusted")
  study$config$sampler$max_time <- 0.1
  expect_match(suppressWarnings(alaam(study, output = output))$notes, "Continuing", all = FALSE)
})

test_that("other packages take a fit", {
  needs_the_tool()
  for (package in c("posterior", "bayesplot", "modelsummary", "texreg", "broom")) skip_if_not_installed(package)
  fit <- fit_school(seed = 1)
  theirs <- posterior::summarise_draws(posterior::as_draws(fit))
  expect_equal(as.numeric(theirs$ess_bulk), summary(fit)$ess_bulk, tolerance = 0.01)
  expect_equal(bayesplot::mcmc_intervals_data(fit, point_est = "mean")$m, unname(coef(fit)))
  interval <- sprintf("%.2f", confint(fit)["sport", ])
  table <- modelsummary::modelsummary(fit, "data.frame", fmt = 2, statistic = "conf.int")
  expect_true(sprintf("[%s, %s]", interval[[1]], interval[[2]]) %in% table[[ncol(table)]])
  expect_match(texreg::screenreg(fit), paste0(interval[[1]], "; ", interval[[2]]), fixed = TRUE)
})
