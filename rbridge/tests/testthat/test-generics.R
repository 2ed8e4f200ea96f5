test_that("an unpenalized fit tidies and predicts as glm's does", {
  cells <- transform(as.data.frame(xtabs(~ cyl + am, mtcars)), time = 1:6)
  formula <- Freq ~ cyl + am + offset(log(time))
  ours <- penalized_loglinear(formula, cells, penalty = NULL)
  theirs <- glm(formula, poisson, cells, control = list(epsilon = 1e-14))
  expect_equal(broom::tidy(ours), broom::tidy(theirs), tolerance = 1e-6)
  odds <- broom::tidy(ours, conf.int = TRUE, conf.level = 0.9, exponentiate = TRUE)
  expect_close(c(odds$conf.low, odds$conf.high), exp(confint.default(theirs, level = 0.9)), 1e-6)
  both <- c("deviance", "df.residual", "nobs")
  expect_close(unlist(broom::glance(ours)[both]), unlist(broom::glance(theirs)[both]), 1e-6)
  for (type in c("link", "response")) {
    for (rows in list(NULL, cells[2:3, ])) {
      found <- predict(ours, rows, type, se.fit = TRUE)
      expect_close(unlist(found), unlist(predict(theirs, rows, type, se.fit = TRUE)), 1e-6)
    }
  }
  expect_warning(predict(ours, interval = "confidence"), "ignored")
})

test_that("Zelen's test lists and plots its strata", {
  pdf(NULL)
  on.exit(dev.off())
  x <- replace(UCBAdmissions, 5, 0)
  strata <- expect_silent(plot(stratified_test(x, test = "homogeneity", method = "asymptotic")))
  expect_identical(rownames(strata), dimnames(x)$Dept)
  expect_close(strata$odds.ratio, apply(x, 3, function(each) fisher.test(each)$estimate), 1e-3)
})

test_that("every kind of test that has cells lists and plots them, once saved too", {
  square <- matrix(c(8, 3, 1, 6, 9, 2, 5, 1, 7), 3)
  tests <- list(
    chisquare_exact(c(a = 7, b = 1, c = 2)), independence_test(uneven[1, , ] + 1),
    fisher_exact(square), chi2_contingency_exact(square), trend_test(square),
    symmetry_test(square), stratified_test(UCBAdmissions), limit_test(~., uneven),
    goodness_of_fit_exact("poisson", counts = c(9, 6, 2, 1)), hardy_weinberg_test(c(12, 5, 9)),
    markov_test(c(0, 1, 1, 0, 0, 0, 1, 0, 1, 1, 1))
  )
  pdf(NULL)
  on.exit(dev.off())
  for (test in tests) {
    cells <- expect_silent(plot(unserialize(serialize(test, NULL))))
    expect_identical(cells, cell_tests(test))
    places <- lapply(Filter(is.factor, cells), as.integer)
    places <- if (length(places)) do.call(cbind, places) else seq_len(nrow(cells))
    expect_close(cells$expected, test$expected[places])
    expect_close(cell_tests(test, adjust = "BH")$adj.p.value[!is.na(cells$p.value)][1],
                 p.adjust(cells$p.value, "BH")[!is.na(cells$p.value)][1])
    expect_identical(broom::tidy(test)$p.method, test$p.method)
  }
  expect_identical(names(cell_tests(tests[[2]]))[1:2], c("b", "c"))
  expect_refusal(cell_tests(runs_test_markov("HHTTH")), "no cells")
})
