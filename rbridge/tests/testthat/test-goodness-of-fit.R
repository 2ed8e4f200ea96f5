test_that("the statistics are those of chisq.test", {
  eyes <- margin.table(HairEyeColor, "Eye")
  p <- c(0.38, 0.35, 0.15, 0.12)
  ours <- chisquare_exact(eyes, p = p, rescale.p = FALSE)
  theirs <- chisq.test(eyes, p = p)
  for (name in c("statistic", "parameter", "expected", "residuals", "observed")) {
    expect_close(ours[[name]], theirs[[name]])
  }
  expect_close(ours$asymptotic.p.value, theirs$p.value)
  expect_close(cell_tests(ours)$stdres, theirs$stdres)
  expect_identical(dimnames(residuals(ours)), dimnames(eyes))
  expect_identical(rownames(cell_tests(ours)), names(eyes))
})

test_that("p-values are those of binom.test and of enumeration", {
  expect_close(multinomial_test(c(3, 14), c(2, 3))$p.value, binom.test(3, 17, 0.4)$p.value)
  outcomes <- multinomial_support(9, 3)
  expect_identical(multinomial_index(outcomes), as.double(1:55))
  expect_identical(multinomial_support(9, 3, index = c(55, 2)), outcomes[c(55, 2), ])
  chances <- apply(outcomes, 1, dmultinom, prob = 1:3)
  scores <- drop(outcomes^2 %*% c(6, 3, 2))
  wanted <- vapply(scores, function(score) sum(chances[scores >= score]), 0)
  expect_close(chisquare_exact(outcomes, 1:3, margin = 1)$p.value, wanted)
})

test_that("every way to hold the counts gives one test", {
  counts <- c(a = 7, b = 1, c = 2)
  wanted <- chisquare_exact(counts, 1:3)
  cases <- rep(names(counts), counts)
  cells <- data.frame(kind = c("a", "c", "b", "a"), Freq = c(3, 2, 1, 4))
  holders <- list(
    cases, factor(cases), table(cases), as.integer(counts), rbind(counts), cbind(counts), cells,
    data.frame(cases), data.frame(a = 7, b = 1, c = 2), ~cases, ts(unname(counts))
  )
  for (x in holders) expect_same_test(chisquare_exact(x, 1:3), wanted)
  expect_same_test(chisquare_exact(Freq ~ kind, 1:3, data = cells), wanted)
  expect_same_test(chisquare_exact(~b, data = uneven), chisquare_exact(margin.table(uneven, 2)))
  expect_same_test(chisquare_exact(c(TRUE, TRUE, TRUE)), chisquare_exact(c(0, 3)))
})

test_that("counts held as text, and cases held as numbers, are not taken in silence", {
  expect_refusal(chisquare_exact(c("10", "20", "1,000")), "x holds numbers as text")
  cells <- data.frame(kind = c("a", "b"), n = c("10", "20"))
  expect_refusal(chisquare_exact(cells), "is the text")
  expect_refusal(chisquare_exact(~kind, data = cells), "n holds numbers as text")
  expect_refusal(chisquare_exact(n ~ kind, data = cells), "n is text")
  expect_warning(chisquare_exact(mtcars["am"], method = "asymptotic"), "rows repeat as cases would")
})

test_that("names are matched, and unused levels count 0", {
  wanted <- chisquare_exact(c(5, 2, 0), c(3, 1, 2))
  p <- c(c = 2, b = 1, a = 3)
  found <- chisquare_exact(c(a = 5, b = 2), p)
  expect_same_test(found, wanted)
  expect_identical(found$observed, c(a = 5, b = 2, c = 0))
  expect_same_test(chisquare_exact(factor(rep(c("a", "b"), c(5, 2)), letters[1:4]), p), wanted)
  rows <- rbind(one = c(a = 5, b = 2), two = c(1, 1))
  expect_identical(chisquare_exact(rows, p, margin = 1)["one", "p.value"], wanted$p.value)
  expect_identical(chisquare_exact(factor("a", letters[1:3]))$parameter, c(df = 2))
  expect_refusal(chisquare_exact(c(a = 5, z = 2), p), "x has the label \"z\"")
  expect_refusal(chisquare_exact(c(a = 5, `B ` = 2), p), "only in spaces")
  expect_refusal(chisquare_exact(c(a = 5, a = 2), p), "more than once")
  expect_refusal(chisquare_exact(c(a = 5, 2), p), "x has the label \"\"")
  expect_warning(chisquare_exact(c(yes = 5, yes. = 2)), "\"yes\" and \"yes.\"")
})

test_that("the totals of addmargins are no cells", {
  counts <- as.table(c(a = 8, b = 6, c = 7, d = 9))
  expect_warning(found <- chisquare_exact(addmargins(counts)), "has totals")
  expect_same_test(found, chisquare_exact(counts))
  expect_identical(rownames(cell_tests(found)), names(found$expected))
  for (x in list(uneven[1, , ], uneven)) {
    expect_warning(found <- chisquare_exact(addmargins(x, 2), margin = 1), "has totals")
    expect_same_test(found, chisquare_exact(x, margin = 1))
  }
})

test_that("a y is not taken for p", {
  for (x in list(mtcars$cyl, factor(mtcars$cyl))) {
    expect_refusal(chisquare_exact(x, mtcars$am), "independence_test(x, y)")
  }
  expect_refusal(chisquare_exact(mtcars$cyl, y = mtcars$am), "independence_test(x, y)")
  expect_warning(chisquare_exact(mtcars$cyl, mtcars$gear, method = "asym"), "look like cases")
  expect_silent(chisquare_exact(mtcars$cyl, p = mtcars$gear, method = "asym"))
  expect_silent(chisquare_exact(rep(4:5, 6), rep(1, 12)))
})

test_that("a matrix needs a margin", {
  x <- uneven[1, , ] + 1
  expect_refusal(chisquare_exact(x), "independence_test(x)")
  expect_refusal(chisquare_exact(x, margin = 3), "margin has 3")
  expect_refusal(chisquare_exact(x, margin = 1:2), "but not all")
  expect_refusal(chisquare_exact(x, 1:3, margin = 1), "give p ")
  expect_refusal(chisquare_exact(replace(x, 4, -1), margin = 1), "x[1, \"q\"] is -1")
  expect_refusal(chisquare_exact(replace(uneven, 2, -1), margin = 3), "\"lo\", \"p\"] is -1")
  one_by_one <- apply(x, 2, function(column) multinomial_test(column, 1:3)$p.value)
  found <- multinomial_test(as.data.frame.matrix(x), 1:3, margin = 2, workers = 2)
  expect_close(found$p.value, one_by_one)
  expect_identical(rownames(found), colnames(x))
  expect_identical(nrow(multinomial_test(x[1, , drop = FALSE], margin = 1)), 1L)
  expect_close(chisquare_exact(x, t(x)[4:1, ], margin = 1)$p.value, rep(1, 3))
  layers <- chisquare_exact(uneven, x, margin = "a")
  expect_close(layers$p.value[2], chisquare_exact(c(uneven[2, , ]), c(x))$p.value)
})

test_that("NA of each type is named, or dropped on request", {
  for (x in list(c(7, NA, 2), c(7L, NA, 2L), c(7, NaN, 2))) {
    expect_refusal(chisquare_exact(x), "x[2] is N")
    expect_same_test(chisquare_exact(x, c(1, 5, 2), na.rm = TRUE), chisquare_exact(c(7, 2), 1:2))
    expect_identical(is.na(chisquare_exact(rbind(x, 1:3), margin = 1)$p.value), c(TRUE, FALSE))
  }
  for (x in list(c("a", NA, "b", "b"), factor(c("a", NA, "b", "b")), c(FALSE, NA, TRUE, TRUE))) {
    expect_refusal(chisquare_exact(x), "x is NA in 1 of 4 rows")
    expect_same_test(chisquare_exact(x, na.rm = TRUE), chisquare_exact(1:2))
  }
  for (gap in list(NA, NA_integer_, NA_real_, NA_character_)) {
    expect_refusal(power_divergence_exact(1:3, lambda = gap), "lambda is NA")
  }
  expect_refusal(chisquare_exact(1:2, c(1, NA)), "p[2] is NA")
})

test_that("short input and large counts", {
  expect_identical(chisquare_exact(5)$p.value, 1)
  expect_identical(chisquare_exact(c(only = 5L), 1)$expected, c(only = 5))
  expect_identical(chisquare_exact(c(0, 0))$p.value, NA_real_)
  most <- .Machine$integer.max
  expect_identical(chisquare_exact(c(most, most))$expected, c(most, most) + 0)
  wanted <- 2 * pbinom(2^40, 2^41 + 2e6, 0.5)
  expect_close(chisquare_exact(c(2^40, 2^40 + 2e6))$p.value, wanted, 1e-7)
})

test_that("phi may take one number at a time, signal or fail", {
  g <- function(u) if (u == 0) 1 else u * log(u) - u + 1
  wanted <- power_divergence_exact(c(7, 0, 2), lambda = 0)
  expect_close(phi_divergence_exact(c(7, 0, 2), g)$p.value, wanted$p.value)
  huber <- function(u) min(abs(u - 1), 1) * (2 * abs(u - 1) - min(abs(u - 1), 1))
  found <- phi_divergence_exact(c(9, 1, 2, 4), huber, curvature = 2)
  expect_close(found$statistic, 4 * sum(sapply(c(9, 1, 2, 4) / 4, huber)))
  expect_same_test(found, phi_divergence_exact(c(9, 1, 2, 4), Vectorize(huber), curvature = 2))
  failing <- function(u) stop(errorCondition("mine", class = "own_error"))
  expect_error(phi_divergence_exact(1:3, failing), "mine", class = "own_error")
  noisy <- function(u) {
    if (0 %in% u) warning("at zero")
    (u - 1)^2
  }
  expect_match(tryCatch(phi_divergence_exact(1:3, noisy), warning = conditionMessage), "at zero")
  expect_refusal(phi_divergence_exact(1:3, function(u) "a"), "the value of phi is text")
  expect_refusal(phi_divergence_exact(1:3, function(u) -(u - 1)^2), "not convex")
})

test_that("power matches names, and rows of alternatives", {
  wanted <- multinomial_power(20, 1:3, c(3, 2, 1))$power
  expect_close(multinomial_power(20, c(a = 1, b = 2, c = 3), c(c = 1, a = 3, b = 2))$power, wanted)
  both <- multinomial_power(20, 1:3, rbind(3:1, 1:3))$power
  expect_close(both[1], wanted)
  expect_lte(both[2], 0.05)
  expect_refusal(multinomial_power(1:3, 1:3, rbind(3:1, 1:3)), "the lengths differ")
})
