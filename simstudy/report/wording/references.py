"""The works that a methods paragraph may cite, by their citations in running text."""

_JRSS_B = "Journal of the Royal Statistical Society, Series B"
REFERENCES = {
    "Barber and Candès, 2015": "Barber, R. F. and Candès, E. J. (2015). Controlling the false discovery rate via "
    "knockoffs. Annals of Statistics 43, 2055–2085.",
    "Bühlmann, 2013": "Bühlmann, P. (2013). Statistical significance in high-dimensional linear models. Bernoulli 19, "
    "1212–1242.",
    "Candès, Fan, Janson and Lv, 2018": "Candès, E., Fan, Y., Janson, L. and Lv, J. (2018). Panning for gold: "
    f"'model-X' knockoffs for high dimensional controlled variable selection. {_JRSS_B} 80, 551–577.",
    "Cox, 1972": f"Cox, D. R. (1972). Regression models and life-tables. {_JRSS_B} 34, 187–220.",
    "Freedman and Lane, 1983": "Freedman, D. and Lane, D. (1983). A nonstochastic interpretation of reported "
    "significance levels. Journal of Business and Economic Statistics 1, 292–298.",
    "Hemerik, Goeman and Finos, 2020": "Hemerik, J., Goeman, J. J. and Finos, L. (2020). Robust testing in generalized "
    f"linear models by sign flipping score contributions. {_JRSS_B} 82, 841–864.",
    "Liang and Zeger, 1986": "Liang, K.-Y. and Zeger, S. L. (1986). Longitudinal data analysis using generalized "
    "linear models. Biometrika 73, 13–22.",
    "MacKinnon and White, 1985": "MacKinnon, J. G. and White, H. (1985). Some heteroskedasticity-consistent covariance "
    "matrix estimators with improved finite sample properties. Journal of Econometrics 29, 305–325.",
    "Meinshausen and Bühlmann, 2010": "Meinshausen, N. and Bühlmann, P. (2010). Stability selection. "
    f"{_JRSS_B} 72, 417–473.",
    "Meinshausen, Meier and Bühlmann, 2009": "Meinshausen, N., Meier, L. and Bühlmann, P. (2009). p-values for "
    "high-dimensional regression. Journal of the American Statistical Association 104, 1671–1681.",
    "Spector and Janson, 2022": "Spector, A. and Janson, L. (2022). Controlled discovery and localization of signals "
    "via Bayesian linear programming. arXiv:2203.17208.",
    "Therneau, Grambsch and Fleming, 1990": "Therneau, T. M., Grambsch, P. M. and Fleming, T. R. (1990). "
    "Martingale-based residuals for survival models. Biometrika 77, 147–160.",
    "van de Geer, Bühlmann, Ritov and Dezeure, 2014": "van de Geer, S., Bühlmann, P., Ritov, Y. and Dezeure, R. "
    "(2014). On asymptotically optimal confidence regions and tests for high-dimensional models. Annals of Statistics "
    "42, 1166–1202.",
    "Vesely, Goeman and Finos, 2022": "Vesely, A., Goeman, J. J. and Finos, L. (2022). Resampling-based Multisplit "
    "inference for high-dimensional regression. arXiv:2205.12563.",
    "Westfall and Young, 1993": "Westfall, P. H. and Young, S. S. (1993). Resampling-Based Multiple Testing: Examples "
    "and Methods for p-Value Adjustment. Wiley.",
    "Zanella and Roberts, 2019": "Zanella, G. and Roberts, G. (2019). Scalable importance tempering and Bayesian "
    f"variable selection. {_JRSS_B} 81, 489–517.",
}
