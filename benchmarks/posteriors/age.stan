// age.py in Stan. x = centre + factor * z: see peers/stan.py.
data {
  int dimension, whiten, years, ages, surveys, shares, trials, samples, cells;
  vector[dimension] centre;
  matrix[dimension, dimension] factor;
  vector[31] prior_mean, prior_sd;
  real M, extra_sd_scale;
  vector[2] correlation_shapes;
  vector[ages] age;
  array[years, 2] real landed;
  array[years, 2] vector[ages] weight;
  array[years, 2] int curve;
  array[surveys] int survey_year;
  array[surveys] vector[ages] survey_weight;
  vector[surveys] log_index, index_sd;
  array[shares] int away;
  matrix[shares, 4] predictors;
  array[samples] int group, source, sample_year;
  vector[samples] bins, sample_size;
  matrix[samples, ages] kept;
  array[cells] int cell_sample;
  vector[cells] cell_count;
  matrix[cells, ages] cell_ages;
}
transformed data {
  vector[ages] steady = exp(-M * (age - age[1]));
  steady[ages] /= 1 - exp(-M);
}
parameters {
  vector[dimension] z;
}
model {
  vector[dimension] x = whiten ? centre + factor * z : z;
  vector[years + 1] log_recruits = tail(x, years + 1);
  array[4] vector[ages] selected;
  for (c in 1:4) {
    vector[4] p = segment(x, 4 * c, 4);
    vector[ages] logs = -log1p_exp(exp(p[2]) * (p[1] - age))
                        - log1p_exp(exp(p[4]) * (age - (p[1] + exp(p[3]))));
    selected[c] = exp(logs - max(logs));
  }
  vector[ages] falling = -log1p_exp(exp(x[21]) * (age - x[20]));
  vector[ages] surveyed = exp(falling - falling[1]);

  vector[ages] numbers = exp(x[3]) * steady;
  array[years] vector[ages] present;
  for (y in 1:years) {
    numbers[1] = exp(log_recruits[y]);
    vector[ages] s1 = selected[curve[y, 1]], s2 = selected[curve[y, 2]];
    vector[ages] b1 = numbers .* s1 .* weight[y, 1], b2 = numbers .* s2 .* weight[y, 2];
    real F1 = landed[y, 1] * (1 + M / 2) / sum(b1), F2 = landed[y, 2] * (1 + M / 2) / sum(b2);
    F1 /= 1 - 0.4 * F1;
    F2 /= 1 - 0.4 * F2;
    for (k in 1:3) {
      vector[ages] Z = M + F1 * s1 + F2 * s2;
      vector[ages] survival = exp(-Z);
      vector[ages] exposure = (1 - survival) ./ Z;
      if (k < 3) {
        vector[ages] slope = (survival - exposure) ./ Z;
        vector[ages] by1 = slope .* s1, by2 = slope .* s2;
        real per1 = dot_product(b1, exposure), per2 = dot_product(b2, exposure);
        real miss1 = landed[y, 1] - F1 * per1, miss2 = landed[y, 2] - F2 * per2;
        real a = per1 + F1 * dot_product(b1, by1), b = F1 * dot_product(b1, by2);
        real c = F2 * dot_product(b2, by1), e = per2 + F2 * dot_product(b2, by2);
        F1 += (e * miss1 - b * miss2) / (a * e - b * c);
        F2 += (a * miss2 - c * miss1) / (a * e - b * c);
      } else {
        vector[ages] alive = numbers .* survival;
        present[y] = numbers .* exposure;
        numbers[2:] = head(alive, ages - 1);
        numbers[ages] += alive[ages];
      }
    }
  }

  matrix[ages, ages] misreading;
  vector[2] sds = exp(x[26:27]);
  for (a in 1:ages) {
    real spread = sds[1] + (sds[2] - sds[1]) * (a - 1.0) / (ages - 1), before = 0;
    for (b in 1:ages) {
      real gap = b + 0.5 - a;
      real below = b == ages || gap > 4 ? 1 : gap < -4 ? 0 : Phi(gap / spread);
      misreading[a, b] = below - before;
      before = below;
    }
  }
  matrix[samples, ages] sampled;
  for (s in 1:samples) {
    int y = sample_year[s];
    sampled[s] = (present[y] .* (source[s] == 3 ? surveyed : selected[curve[y, source[s]]]))';
  }
  matrix[samples, ages] as_read = sampled * misreading;
  vector[4] theta = exp(x[22:25]);
  vector[samples] total = theta[group] .* sample_size;
  vector[samples] whole = rows_dot_product(as_read, kept), scale = total ./ (1 + 1e-5 * bins);
  vector[cells] alpha = (rows_dot_product(as_read[cell_sample], cell_ages) ./ whole[cell_sample]
                         + 1e-5) .* scale[cell_sample];
  vector[surveys] index;
  for (i in 1:surveys) {
    index[i] = dot_product(present[survey_year[i]] .* surveyed, survey_weight[i]);
  }
  vector[shares] share = inv_logit(predictors * x[28:31]);

  head(x, 31) ~ normal(prior_mean, prior_sd);
  target += x[32] - square(exp(x[32]) / extra_sd_scale) / 2;
  target += -correlation_shapes[1] * log1p_exp(-x[33]) - correlation_shapes[2] * log1p_exp(x[33]);
  log_recruits ~ normal(x[1] - exp(2 * x[2]) / 2, exp(x[2]));
  log_index ~ normal(log(index), sqrt(square(index_sd) + exp(2 * x[32])));
  target += sum(lgamma(total) - lgamma(total + sample_size));
  target += sum(lgamma(alpha + cell_count) - lgamma(alpha));
  away ~ beta_binomial(trials, share * exp(-x[33]), (1 - share) * exp(-x[33]));
}
