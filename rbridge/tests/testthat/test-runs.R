test_that("the p-value is that of all arrangements", {
  runs <- combn(10, 4, function(ones) length(rle(1:10 %in% ones)$lengths))
  x <- c(1, 1, 1, 0, 0, 0, 0, 1, 0, 0)
  expect_close(runs_test_markov(x, "greater")$p.value, mean(runs <= 4))
  expect_close(runs_test_markov(x, "less")$p.value, mean(runs >= 4))
})

test_that("every way to hold a series gives one test", {
  x <- c(1, 1, 1, 0, 0, 0, 0, 1, 0, 0)
  wanted <- runs_test_markov(x, test = "unconditional", p = 0.3)
  text <- c("b\u00e4r", "\u732b")[x + 1]
  holders <- list(
    x == 1, as.integer(x), ts(x), text, paste(x, collapse = ""), cbind(x), data.frame(text),
    factor(x, 0:1, c("z", "a")), factor(x, c(5, 0, 1)), x * 2^40
  )
  for (each in holders) {
    expect_same_test(runs_test_markov(each, test = "unconditional", p = 0.3), wanted)
  }
  frame <- data.frame(x, text, flag = x == 1, level = factor(x))
  found <- runs_test_markov(frame, test = "unconditional", p = 0.3, margin = 2)
  expect_close(found$p.value, rep(wanted$p.value, 4))
  expect_identical(rownames(found), names(frame))
  expect_identical(runs_test_markov(rbind(text, text), margin = 1)$statistic, c(4, 4))
  expect_refusal(runs_test_markov(frame), "margin = 2")
  expect_warning(runs_test_markov(c("H", "h ")), "differ only in")
  expect_identical(runs_test_markov(3)$p.value, 1)
})

test_that("NA of each type is named, or left out on request", {
  x <- c(1, 1, NA, 0, 0, 1)
  for (each in list(x, as.integer(x), x == 1, as.character(x), factor(x))) {
    expect_refusal(runs_test_markov(each), "x[3] is NA")
    expect_same_test(runs_test_markov(each, na.rm = TRUE), runs_test_markov(x[-3]))
    expect_identical(runs_test_markov(data.frame(each, 1:6), margin = 2)$statistic, c(NA, 2))
  }
})
