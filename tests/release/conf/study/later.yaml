n: 40
m: 12
m1: [0, 3]
Q: 6
B: 40
replicates: 6
runner: nearby
metrics: [largest_error]
grids:
  - {method: [confirmed, posterior, desparsified, ridge_projection, stability, fixed_ridge], selector: lasso}
  - {design: blocks, truth: [logistic, poisson], m1: 2, method: multisplit, selector: lasso_cv, alpha: [0.05, 0.1]}
  - {truth: first_columns, rho: 0.3, method: [pairs, exact]}
