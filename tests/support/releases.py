"""What is asked of a release's stored results: by the release when they are recorded, and by the tests."""

import numpy as np

import orthoqr
from support.public_surface import field_values


def result_answers(result):
    answers = {}
    for method in result.run.methods:
        answers[f"difference {method}"] = field_values(result.difference("dose", 0.75, 0.5, method=method))
        for quantile in result.run.quantiles:
            where = {"quantile": quantile, "method": method}
            asked = {
                "contrast": field_values(result.contrast({"grade[T.3]": 1, "grade[T.1]": -0.5}, **where)),
                "factor test": field_values(result.joint_test("grade", **where)),
                "whole test": field_values(result.joint_test(["dose", "grade"], **where)),
                "covariance": result.covariance(**where).to_dict("list"),
            }
            answers |= {f"{name} {method} {quantile}": answer for name, answer in asked.items()}
    return answers


def groups_answers(groups):
    answers = {"tests": groups.tests.to_dict("list")}
    for method in groups["nord"].run.methods:
        gap = groups.difference("dose", "süd", "nord", 0.5, method=method)
        answers[f"difference {method}"] = field_values(gap)
    for level, result in groups.items():
        answers |= {f"{level}: {name}": answer for name, answer in result_answers(result).items()}
    return answers


def survey_scan(**arguments):
    """In a folder that has `survey.txt`."""
    genotypes = np.random.default_rng(0).binomial(2, 0.3, (240, 4))
    genotypes[:, 3] = 1
    reading = {"encoding": "cp1252", "header_row": 2}
    return orthoqr.scan("survey.txt", "y", genotypes, "dose + age + x1", [0.25, 0.5], **reading, **arguments)
