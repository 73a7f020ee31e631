"""The scikit-learn estimators, and the cross-validation and scoring that they share."""
