n: 30
m: 12
m1: [0, 3]
Q: 4
B: 40
replicates: 8
runner: here
grids:
  - {method: [approximate, exact, multisplit, low_dimensional, single_step, marginal, whole_numbers]}
  - {design: genotypes, m1: 3, selector: first_active, strength: increasing, method: approximate}
  - {design: {name: file, path: data.csv, response: y, covariates: [age]}, m1: 2, selector: lasso, double_selection: 1}
