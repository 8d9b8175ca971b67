terms_of <- function(formula) {
  unclass(alaam_study(formula, eight, ring, "id", directed = TRUE)$config$terms)
}

test_that("a formula gives the config's terms", {
  expect_equal(terms_of(y ~ 1 + age:age + (a + b):c), c("age:age", "a:c", "b:c"))
  expect_equal(terms_of(y ~ a * b - a + `my column`), c("b", "a:b", "my column"))
  expect_equal(
    terms_of(y ~ contagion@advice + above(lag(x, 2), -0.5) + (drinks[often] ~ age) + factor(g)),
    c("contagion@advice", "above(lag(x, 2), -0.5)", "drinks[often]~age", "g")
  )
  expect_length(terms_of(y ~ 1), 0)
  expect_error(terms_of(y ~ a - 1), "always has an intercept", class = "alaam_error")
  expect_error(terms_of(y ~ .), "Name each term")
})

test_that("numbers lose no digits", {
  values <- c(withr::with_seed(1, rnorm(1000) * 10^runif(1000, -20, 20)), 0.1, 1e5, 2^53)
  expect_identical(jsonlite::fromJSON(number_list(as_text(values))), values)
  expect_equal(as_text(c(0.1, 1e5, NA)), c("0.1", "100000", NA))
  needs_the_tool()
  expect_identical(observed(y ~ x, cbind(eight, x = c(pi / 7e5, 0, 1, 0, 2, 3, 0, 4)))[["x"]], pi / 7e5)
})

test_that("a factor keeps its order and its reference, and any text stays text", {
  needs_the_tool()
  labels <- c("z; $(touch x) `y`", "NA", "a \"b\", \u00e9\u5b66", "10")
  data <- cbind(eight, kind = factor(rep(labels, 2), labels))
  terms <- c("intercept", paste0("kind[", labels[-1], "]"))
  expect_equal(observed(y ~ kind, data), stats::setNames(c(4, 1, 1, 1), terms))
})

test_that("the left of a formula may be a factor, a cut or several outcomes", {
  needs_the_tool()
  data <- cbind(eight, said = factor(c("b", rep("a", 7)), c("b", "a")), scale = 1:8)
  expect_equal(observed(said ~ 1, data), c(intercept = 7))
  expect_equal(observed(scale > 6 ~ 1, data), c(intercept = 2))
  expect_equal(observed(cbind(y, high = scale > 6) ~ 1, data), c("y~intercept" = 4, "high~intercept" = 2))
  expect_equal(observed(scale ~ 1, data, outcome = list(never = 8))[["intercept"]], 7)
})

test_that("a missing outcome stays missing", {
  needs_the_tool()
  study <- alaam_study(y ~ 1, transform(eight, y = replace(y, 2, NA)), ring, "id", directed = TRUE)
  expect_equal(subset(alaam_describe(study), measure == "missing")$value, 1)
})

test_that("nodes are matched by position only with a warning", {
  needs_the_tool()
  unnamed <- matrix(0, 8, 8)
  unnamed[1, 2] <- 1
  expect_warning(found <- observed(y ~ contagion, network = unnamed), class = "alaam_by_position")
  expect_equal(found[["contagion"]], 1)
  expect_error(observed(y ~ contagion, network = unnamed[-8, -8]), "7 nodes without names")
  dimnames(unnamed) <- list(letters[1:8], letters[1:8])
  expect_error(alaam_study(y ~ contagion, eight, unnamed), "Say which column")
})

test_that("a direction is never guessed for a data frame", {
  expect_error(alaam_study(y ~ contagion, eight, ring, "id"), "directed = TRUE", class = "alaam_error")
})

test_that("an NA in a matrix is an unknown tie", {
  needs_the_tool()
  ties <- withr::with_seed(1, matrix(rbinom(900, 1, 0.15), 30, dimnames = list(1:30, 1:30)))
  ties[1, 2] <- ties[5, 9] <- NA
  study <- alaam_study(y ~ contagion, data.frame(id = 1:30, y = 0:1), ties, "id")
  expect_match(attr(without_advice(alaam_check(study)), "notes"), "2 (single|unknown)", all = FALSE)
})

test_that("further relations, values on ties and two modes arrive", {
  needs_the_tool()
  skip_if_not_installed("igraph")
  weighted <- igraph::graph_from_data_frame(cbind(ring, hours = 1:8 / 2, note = 8:1))
  members <- data.frame(c("chess", "chess", "choir", "choir"), 1:4)
  clubs <- igraph::graph_from_data_frame(members, FALSE, c(1:8, "chess", "choir"))
  igraph::V(clubs)$type <- rep(c(FALSE, TRUE), c(8, 2))
  formula <- y ~ contagion:tie(hours) + indirect_contagion@clubs
  found <- observed(formula, network = weighted, relations = list(clubs = clubs))
  expect_equal(unname(found), c(4, 0.5, 1))
})

test_that("a study is written as files that the command line fits alike", {
  needs_the_tool()
  fit <- fit_school()
  folder <- alaam_write(fit, withr::local_tempdir())
  command_line(folder, "fit", "config.yaml")
  expect_identical(as.array(alaam_open(file.path(folder, "run.h5"))), as.array(fit))
  expect_error(alaam_write(fit, folder), "overwrite = TRUE")
})
