# What version 0.1.0 saved still serves: see saved/make.R.

saved <- readRDS(test_path("saved", "released.rds"))
old <- saved$values

test_that("saved values print and tidy as they did", {
  plain <- function(lines) lines[!startsWith(lines, "Signif. codes")]  # its quotes vary
  for (name in names(old)) {
    printed <- capture.output(print(old[[name]]))
    expect_identical(plain(printed), plain(saved$printed[[name]]), label = name)
  }
  for (name in names(saved$tidied)) {
    expect_identical(broom::tidy(old[[name]]), saved$tidied[[name]], label = name)
  }
})

test_that("results keep the components and the forms that they had", {
  weights <- function(...) chisquare_exact(...)$null.weights
  expect_identical(weights(c(7, 1, 2), 3:1), c(3, 2, 1))
  expect_identical(weights(c(b = 7, a = 1, z = 0), c(a = 2, c = 5, b = 3)), c(3, 2, 0, 5))
  expect_identical(suppressWarnings(weights(c(a = 8, b = 2, Sum = 10), c(1, 2, 3))), c(1, 2))
  expect_refusal(weights(c(a = 5), 1:3), "1 cells and p has 3")
  expect_refusal(weights(cbind(a = 5:6), 1:3, margin = 1), "1 cells and p has 3")
  expect_null(weights(c(a = 7, b = 1)))
  x <- xtabs(~ cyl + am, mtcars)
  plain <- as.table(array(as.double(x), dim(x), dimnames(x)))
  for (form in list(x, ftable(x), as.data.frame(x))) {
    test <- independence_test(form)
    expect_identical(test$observed, plain)
    expect_identical(attributes(test$expected), attributes(plain))
  }
  frame <- as.data.frame.matrix(x)
  expect_identical(independence_test(frame)$observed, as.matrix(frame) + 0)
})

test_that("saved laws and fits still answer", {
  for (name in names(saved$atoms)) {
    expect_close(unlist(atoms(old[[name]])), unlist(saved$atoms[[name]]))
  }
  cars <- as.data.frame(xtabs(~ cyl + am + vs, mtcars))
  expect_identical(predict(old$fit, cars, "response"), saved$predicted)
  expect_identical(broom::glance(old$fit)$nobs, 12L)
  expect_identical(summary(old$fit), old$fit_summary)
})

test_that("saved tests give their cells, and plot", {
  cells <- cell_tests(old$fit_test)
  expect_identical(rownames(cells), rownames(old$cells))
  expect_close(unlist(cells[names(old$cells)]), unlist(old$cells))
  expect_identical(rownames(cell_tests(old$unnamed)), c("1", "2", "3"))
  expect_identical(nrow(cell_tests(old$independence)), 6L)
  pdf(NULL)
  on.exit(dev.off())
  expect_silent({
    plot(atoms(old$runs_law), type = "h")
    mosaicplot(old$loglinear$observed)
    plot(cell_tests(old$fit_test))
    plot(cell_tests(old$independence))
  })
})
