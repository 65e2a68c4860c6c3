// Weibull regression as a careful Stan user writes it: vectorised, on standardised covariates.
data {
  int<lower=0> N;
  matrix[N, 2] x;
  vector[N] log_time;
  vector[N] failed;
}
transformed data {
  real failures = sum(failed);
  real center = mean(log_time);
}
parameters {
  real intercept;
  vector[2] coef;
  real log_sigma;
}
model {
  vector[N] z = (log_time - intercept - x * coef) / exp(log_sigma);
  target += dot_product(failed, z) - sum(exp(z)) - failures * log_sigma;
  intercept ~ normal(center, 10);
  coef ~ normal(0, 5);
  log_sigma ~ normal(-0.5, 1.5);
}
