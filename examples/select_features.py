"""Select features by cross-validation, plot, and predict, on the Wisconsin breast cancer data.

Needs scikit-learn and matplotlib. Give a file name to save the picture there.
"""

import sys

import matplotlib.pyplot as plt
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import StandardScaler

import ppdna

data = load_breast_cancer()
X, y = data.data, data.target_names[data.target]
X_train, X_test, y_train, y_test = train_test_split(X, y, stratify=y, random_state=0)

# One scale for all the columns makes their coefficients comparable in the picture.
scaler = StandardScaler().fit(X_train)
X_train, X_test = scaler.transform(X_train), scaler.transform(X_test)

model = ppdna.SparseLogisticRegressionCV(cv=10, eps=2e-3, rule="1se", standardize=True)
model.fit(X_train, y_train)

selected = data.feature_names[model.coef_[0] != 0]
print(f"alpha = {model.alpha_:.3g} keeps {len(selected)} of {X.shape[1]} features:")
print(*selected, sep=", ")
print(f"test accuracy: {model.score(X_test, y_test):.3f}")
print("first predictions:", *model.predict(X_test[:3]))

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
model.plot_cv(left).set_title("10-fold cross-validation")
model.plot_path(right, feature_names=data.feature_names).set_title("Coefficient path")
if len(sys.argv) > 1:
    figure.savefig(sys.argv[1], dpi=110)
else:
    plt.show()
