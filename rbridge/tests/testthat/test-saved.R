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
