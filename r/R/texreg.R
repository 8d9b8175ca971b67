# texreg would print no stars beside a key to them, as if nothing were significant. So it gets intervals instead.

for_texreg <- function(model, ...) {
  estimates <- tidy.alaam_fit(model)
  figures <- unlist(glance.alaam_fit(model))
  texreg::createTexreg(
    coef.names = estimates$term, coef = estimates$estimate, se = estimates$std.error,
    ci.low = estimates$conf.low, ci.up = estimates$conf.high,
    gof.names = sub("^nobs$", "Num. obs.", names(figures)), gof = unname(figures),
    gof.decimal = unname(figures != round(figures))
  )
}

teach_texreg <- function(...) {
  where <- new.env(parent = asNamespace("texreg"))
  methods::setPackageName("alaam", where)
  methods::setOldClass("alaam_fit", where = where)
  methods::setMethod("extract", "alaam_fit", for_texreg, where = where)
}

.onLoad <- function(libname, pkgname) {
  setHook(packageEvent("texreg", "onLoad"), teach_texreg)
  if (isNamespaceLoaded("texreg")) teach_texreg()
}
