test_that("the bare name is never installed", {
  for (source in c("alaam", "alaam==0.4", "alaam[formats]", "--index-url=x")) {
    expect_error(install_alaam(source), "not this project", class = "alaam_error")
  }
  expect_equal(requirement_for("https://example.org/alaam.git"), "alaam[formats] @ git+https://example.org/alaam.git")
})

test_that("a tool that is absent or too old comes with the way to install it", {
  withr::local_options(alaam.path = withr::local_tempfile())
  expect_error(alaam_version(), "install_alaam", class = "alaam_error")
  skip_on_os("windows")
  writeLines(c("#!/bin/sh", "echo 'alaam, version 0.3.0'"), getOption("alaam.path"))
  Sys.chmod(getOption("alaam.path"), "755")
  expect_error(alaam_version(), "has version 0.3.0.*install_alaam", class = "alaam_error")
})

test_that("no name of statnet or loo is masked", {
  exported <- setdiff(getNamespaceExports("alaam"), c("tidy", "glance"))
  expect_match(exported, "alaam")
})
