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
