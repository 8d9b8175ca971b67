test_that("each later command gives a data frame", {
  needs_the_tool()
  school <- alaam_example("school")
  school$nodes$smokes_simulated[1:5] <- NA
  fit <- alaam(smokes_simulated ~ symmetric_contagion + degree + sport, school$nodes, school$edges, "id",
    directed = FALSE, prior = "weak", sampler = list(ess = 400), seed = 1
  )
  plain <- update(fit, . ~ sport)
  expect_equal(unique(alaam_gof(With = fit, plain, draws = 200)$run), c("With", "plain"))
  expect_lt(alaam_dic(fit)$dic_pd, alaam_dic(plain)$dic_pd)
  expect_equal(alaam_evidence(plain, lambda = c(4, 16))$lambda, c(4, 16))
  expect_equal(unique(alaam_sensitivity(plain, phi = c(-1, 1))$phi), c(-1, 1))
  expect_true("young" %in% alaam_robustness(fit, variants = list(young = "attributes.keep.age=[13,14]"))$check)
  expect_equal(unique(alaam_effects(plain, by = "above(age, 14)")$minus), c("", "0"))
  expect_equal(alaam_mle(plain)$term, c("intercept", "sport"))
  expect_equal(alaam_power(plain, c(sport = -1), replicates = 4, seed = 1)$truth[[2]], -1)
  expect_match(alaam_methods(fit)[[1]], "auto-logistic")
  expect_true("contagion" %in% alaam_terms()$term)
})

test_that("the people whom target chooses give its gain in predict", {
  needs_the_tool()
  villages <- alaam_example("villages")
  fit <- alaam(adopted_simulated ~ lag(alter_mean(outcome)) + trained, subset(villages$farmers, village <= 3),
    subset(villages$advice, farmer <= 150), "id",
    directed = TRUE, outcome = list(never = 0), prior = "weak", seed = 1
  )
  gain <- subset(alaam_target(fit, 3, draws = 512), strategy == "most_named")
  chosen <- alaam_chosen(fit, "most_named")
  totals <- predict(fit, hold = chosen, from = 2011, total = TRUE, name = "-x")
  change <- subset(totals, total == "change" & time == 2018)
  expect_type(chosen$id, "double")
  expect_lt(abs(change$mean - gain$gain), 4.5 * sqrt(change$mcse^2 + gain$mcse^2))
  expect_equal(unique(alaam_scenarios(fit)$scenario), "-x")
})

test_that("a scenario takes new values and other ties", {
  needs_the_tool()
  school <- alaam_example("school")
  fit <- fit_school(smokes_simulated ~ degree + sport, seed = 1)
  found <- predict(fit, transform(school$nodes, sport = 1), network = school$edges[-1, ])
  changed <- c(school$nodes$id[school$nodes$sport == 0], unlist(school$edges[1, ]))
  expect_setequal(found$id[found$difference != 0], changed)
})

test_that("documents are written, and never over another file", {
  needs_the_tool()
  fit <- fit_school(smokes_simulated ~ sport, seed = 1)
  withr::local_dir(withr::local_tempdir())
  alaam_compare(Logistic = fit, scale = "odds", file = "models.tex")
  expect_match(readLines("models.tex"), "Logistic", all = FALSE)
  alaam_describe(fit, "table.html")
  expect_error(alaam_compare(fit, file = "table.html"), "left alone", class = "alaam_error")
  alaam_report(fit, file = "page.html")
  expect_true(file.exists("page.html"))
})

test_that("fits are combined and saved", {
  needs_the_tool()
  fits <- lapply(1:2, function(seed) fit_school(smokes_simulated ~ sport, seed = seed))
  both <- suppressWarnings(alaam_combine(fits[[1]], alaam_save(fits[[2]], withr::local_tempfile(fileext = ".h5"))))
  expect_equal(coef(both), (coef(fits[[1]]) + coef(fits[[2]])) / 2)
})
