// production.py in Stan. x = centre + factor * z: see peers/stan.py.
data {
  int dimension, whiten, years, indices, observations;
  vector[dimension] centre;
  matrix[dimension, dimension] factor;
  vector[3] prior_mean, prior_sd;
  real m, shape, rate, highest_sd, lowest_P, highest_P;
  vector[years] reported, catch_sd;
  vector[observations] log_index, index_sd;
  array[observations] int year, series;
}
parameters {
  vector[dimension] z;
}
model {
  vector[dimension] x = whiten ? centre + factor * z : z;
  vector[indices] log_qK = segment(x, 5, indices);
  vector[years] error = segment(x, 5 + indices, years);
  vector[years] log_P = tail(x, years);
  vector[years] left = exp(log_P) .* (1 - exp(x[1]) / (m - 1) * expm1((m - 1) * log_P))
                       - reported .* exp(error - x[2]);
  head(x, 3) ~ normal(prior_mean, prior_sd);
  target += -2 * shape * x[4] - rate * exp(-2 * x[4]) + sum(log_qK - x[2]);
  error ~ normal(0, catch_sd);
  log_P ~ normal(append_row(x[3], log(fmax(head(left, years - 1), 0.001))), exp(x[4]));
  log_index ~ normal(log_qK[series] + log_P[year], index_sd);
  target += -500 * (dot_self(fdim(log_P, log(highest_P))) + dot_self(fdim(log(lowest_P), log_P))
                    + square(fdim(x[4], log(highest_sd))));
}
