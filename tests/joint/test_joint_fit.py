import json
import pickle

import numpy as np
import pytest

import simest
from simest.core.errors import InputWarning
from simest.estimation.fitting import fit_counts
from simest.estimation.joint.between import Between, Gaussian, Hyperparameter, Site
from simest.estimation.joint.posterior import JointPrior
from simest.estimation.joint.shares import Share, read_shares
from simest.estimation.joint.ties import Tie
from simest.estimation.problem import Problem
from simest.joint.report.rows import shared_rows

RANDOM = simest.load_model("constant").changed(beta="random")


def catalogue(seed, **changes):
    changes = {"beta": {"default": 0.13, "sd": 0.5}, **changes}
    return simest.simulate(simest.vary("constant", changes), seed=seed).catalogue


@pytest.fixture(scope="module")
def both():
    """Of different years and sizes, and one with gaps."""
    survey = {"skip": [1995, 2001]}
    return {"A": catalogue(1), "B": catalogue(2, scale=0.4, first_year=1985, survey=survey)}


@pytest.fixture(scope="module")
def joint(both):
    return simest.fit(both, RANDOM, share="survival, rho:random, beta:yearly")


def test_sharing_nothing_gives_the_separate_fits(both):
    found, apart = simest.fit(both, RANDOM), {k: simest.fit(it, RANDOM) for k, it in both.items()}
    assert found.objective == sum(fit.objective for fit in apart.values())
    assert found.aic == pytest.approx(sum(fit.aic for fit in apart.values()))
    for name, fit in apart.items():
        assert found.populations[name].to_frame().equals(fit.to_frame())


@pytest.mark.parametrize("model", ["constant", RANDOM])
def test_two_copies_divide_the_standard_error_by_root_two(both, model):
    one = simest.fit(both["A"], model)
    two = simest.fit([both["A"]] * 2, model, share="mortality")
    assert two["survival"].estimate == pytest.approx(one["survival"].estimate, abs=1e-6)
    assert one["survival"].se / two["survival"].se == pytest.approx(2**0.5, rel=1e-3)
    assert two.objective == pytest.approx(2 * one.objective, abs=1e-4)
    assert two.n_parameters == 2 * one.result.n_parameters - 1
    assert two.agreement == pytest.approx((0, 1, 1), abs=0.02)


@pytest.mark.parametrize("name", ["survival", "sigma_beta"])
def test_exact_sharing_is_the_minimum_of_the_summed_profiles(both, name):
    found = simest.fit(both, RANDOM, share=name)
    estimate, se = found[name][:2]

    def summed(value):
        return sum(
            fit_counts(it.counts(), RANDOM.fixing({name: value})).objective for it in both.values()
        )

    below, at, above = (summed(estimate + step * se) for step in (-0.2, 0, 0.2))
    assert found.objective == pytest.approx(at, abs=1e-4)
    assert (above - below) / 0.4 == pytest.approx(0, abs=0.02)
    assert (above - 2 * at + below) / 0.04 == pytest.approx(1, rel=0.03)
    assert found.populations["A"][name] == found.populations["B"][name] == found[name]


def test_a_random_effect_runs_from_exact_sharing_to_none(both):
    exact, tight, loose, none = (
        simest.fit(both, "constant", share=it) for it in ("rho", "rho:0.001", "rho:50", None)
    )
    assert tight.objective == pytest.approx(exact.objective, abs=1e-3)
    for name in both:
        assert tight.populations[name]["rho"][:2] == pytest.approx(exact["rho"][:2], rel=0.02)
        own = none.populations[name]["rho"][:2]
        assert loose.populations[name]["rho"][:2] == pytest.approx(own, rel=0.02)


def test_the_model_between_populations_is_a_restricted_meta_analysis():
    means, errors, share = (
        np.array([0.1, 0.9, -0.5, 2.0]),
        np.array([0.2, 0.3, 0.1, 0.6]),
        Share("x", "random"),
    )
    sites = {
        str(at): Site(Gaussian.about(mean[None], 0.0, np.zeros(1), np.eye(1) / se**2), mean[None])
        for at, (mean, se) in enumerate(zip(means, errors, strict=True))
    }
    between = Between([Tie(share, "x", dict.fromkeys(sites, 0), "identity", 1.0)], (0.08, 2.0))
    taus = np.exp(np.linspace(-5, 3, 2000))
    weights = 1 / (taus[:, None] ** 2 + errors**2)
    centres = weights @ means / weights.sum(axis=1)
    fit = (weights * (means - centres[:, None]) ** 2 - np.log(weights)).sum(axis=1)
    prior = (np.log(taus / 0.4) / (np.log(25) / 3.92)) ** 2
    density = np.exp(-(fit + np.log(weights.sum(axis=1)) + prior) / 2)
    found = between.hyperparameters(sites, {})[share]
    assert found.estimate == pytest.approx(np.sqrt(density @ taus**2 / density.sum()), rel=0.01)

    cavity = between.cavity("3", sites, {share: Hyperparameter(0.5, 0, 0, 0)})
    others = 1 / (0.25 + errors[:3] ** 2)
    assert 1 / cavity.curvature.item() == pytest.approx(0.25 + 1 / others.sum())
    assert cavity.linear / cavity.curvature.item() == pytest.approx(
        others @ means[:3] / others.sum()
    )


def test_a_yearly_effect_has_the_laplace_objective_of_the_joined_populations(both):
    """Against the dense Hessian of all the effects, under their correlated normal density."""
    found = simest.fit(both, RANDOM, share="beta:yearly")
    value, blocks, effects, years = 0.0, [], [], []
    for fit in found.populations.values():
        problem, values = Problem.of(RANDOM, fit.counts), fit.solution.optimum.values
        u = values[problem.random]
        value += problem.evaluate(values[None])[0] - u @ u / 2
        blocks.append(problem.hessian(values, problem.random)[:, problem.random] - np.eye(len(u)))
        effects.append(u)
        years.append(fit.counts.years[: len(u)])
    u, years, split = np.concatenate(effects), np.concatenate(years), len(effects[0])
    hessian = np.zeros((len(u), len(u)))
    hessian[:split, :split], hessian[split:, split:] = blocks
    c = found["correlation_beta"].estimate
    covariance = c * (years[:, None] == years) + (1 - c) * np.eye(len(u))
    value += u @ np.linalg.solve(covariance, u) / 2
    value += np.linalg.slogdet(np.eye(len(u)) + covariance @ hessian)[1] / 2
    assert found.objective == pytest.approx(value, abs=0.3)


def test_a_population_with_no_known_ages_borrows_them(both):
    blind = {"A": both["A"], "tiny": catalogue(3, scale=0.05, grey_blazed=0)}
    warning = "tiny: No whale catalogued as a calf"
    assert warning in " ".join(simest.fit(blind, "constant", share="survival").warnings)
    shares = ["calf_survival:random", "rho", "maturity_age:random", "maturity_spread"]
    found = simest.fit(blind, "constant", share=shares)
    large, tiny = (it["calf_survival"] for it in found.populations.values())
    assert found.status == "converged" and large.se < tiny.se < 0.2
    assert warning not in " ".join(found.warnings)


def test_populations_may_have_different_life_cycles_and_likelihoods(both):
    conditional = simest.load_model("constant").changed(likelihood="conditional")
    found = simest.fit(both, {"A": RANDOM, "B": conditional}, share="survival")
    assert found.status == "converged" and "calved[2010]" not in found.populations["B"]
    assert found["survival"].se < min(it["survival"].se for it in found.separate.values())
    assert "Joint fit of A and B" in repr(found)


@pytest.mark.parametrize("share", ["survival", "rho:random,survival"])
def test_a_disagreement_is_warned_of(both, share):
    found = simest.fit([both["A"], catalogue(4, survival=0.95)], "constant", share=share)
    assert found.agreement.p_value < 1e-6 and found.agreement.df == 1
    assert "disagree" in found.warnings[0] and 'share="survival:random"' in found.warnings[
        0
    ].replace("'", '"')


def test_a_saved_fit_keeps_what_it_borrowed(joint, tmp_path):
    opened = simest.open_fit(joint.save(tmp_path / "joint.nc"))
    assert opened.to_frame().equals(joint.to_frame()) and opened.aic == joint.aic
    assert pickle.loads(pickle.dumps(joint)).to_frame().equals(joint.to_frame())
    part = joint.populations["B"]
    refitted = simest.fit(part.save(tmp_path / "B.nc"))
    for name in ("survival", "rho", "calved[2010]", "beta[1999]"):
        assert refitted[name][:2] == pytest.approx(part[name][:2], rel=0.01)
    assert "one part of a joint fit" in " ".join(refitted.warnings)
    # Given again, its data count once.
    again = simest.fit(
        {"A": joint.populations["A"], "B": part}, share="survival,rho:random,beta:yearly"
    )
    assert again.objective == pytest.approx(joint.objective, abs=1e-6)


def test_a_part_is_projected_profiled_and_cut_short_with_the_others_in_hand(joint):
    part, alone = joint.populations["B"], joint.separate["B"]
    assert part.profile_interval("survival") == pytest.approx(part["survival"][2:4], abs=5e-4)
    spreads = [
        simest.project(it, 2040, draws=300, futures=["end"]).draws.calved[0, :, -1].std()
        for it in (part, alone)
    ]
    assert spreads[0] < 0.9 * spreads[1]
    checked = joint.diagnose(restarts=1, bootstrap=0, retrospective=[2004])
    assert not checked.restarted and len(checked.populations["B"].diagnostics.retrospective) == 1
    for refused in (lambda: simest.project(joint, 2020), lambda: simest.identify(joint)):
        with pytest.raises(simest.InputError, match="give one of its `populations`"):
            refused()
    with pytest.raises(simest.InputError, match="sample the posterior of their joint fit"):
        part.posterior()


def test_identify_credits_the_other_populations(both):
    blind = {"A": both["A"], "tiny": catalogue(3, scale=0.2, grey_blazed=0)}
    shares = "calf_survival,rho,maturity_age,maturity_spread"
    part = simest.fit(blind, "constant", share=shares).populations["tiny"]
    found = simest.identify(part, profiles=())
    assert found.parameters.verdict["rho"] == "set by penalties"
    assert "one part of a joint fit" in " ".join(found.warnings)
    assert any("Sharing with A assumes" in text for text in part.warnings)


def test_the_joint_posterior_has_the_gradient_of_its_density(joint):
    fits = joint.populations
    models, counts = (
        {k: getattr(it, part) for k, it in fits.items()} for part in ("model", "counts")
    )
    prior, generator = JointPrior.of(models, counts, joint.shares), np.random.default_rng(0)
    position = 0.3 * generator.standard_normal(prior.size)
    for step in 1e-6 * generator.standard_normal((3, prior.size)):
        ahead, behind = (prior.log_posterior(position + it)[0] for it in (step, -step))
        assert prior.log_posterior(position)[1] @ step == pytest.approx(
            (ahead - behind) / 2, rel=1e-4
        )
    # With no data, each population would keep its own prior on a shared level and a yearly effect.
    draws = generator.standard_normal((4000, prior.size))
    u = {
        name: prior.priors[name].values(own)[0][:, prior.priors[name].problem.index("u_beta[1990]")]
        for name, own in prior.own_deviates(draws).items()
    }
    assert np.cov(u["A"], u["B"]) == pytest.approx(np.array([[1, 0.5], [0.5, 1]]), abs=0.08)


def test_the_joint_posterior_shares_every_draw(both, tmp_path):
    found = simest.fit(both, "constant", share="survival")
    sampled = found.posterior(chains=1, samples=200, warmup=100, jobs=1)
    first, second = (it.draws.quantities["survival[2000]"] for it in sampled.populations.values())
    assert first == pytest.approx(second) and first == pytest.approx(sampled.draws["survival"])
    assert sampled["survival"].estimate == pytest.approx(
        found["survival"].estimate, abs=found["survival"].se
    )
    assert sampled["survival"].se == pytest.approx(found["survival"].se, rel=0.3)
    opened = simest.open_posterior(sampled.populations["B"].save(tmp_path / "B.nc"))
    assert simest.project(opened, 2015, draws=40).decline_probability < 0.5
    assert "Joint posterior of A and B" in repr(sampled)
    with pytest.raises(simest.InputError, match=r"a posterior cannot share p_adult\[1985\]"):
        simest.fit(both, "constant", share="p_adult").posterior()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"share": "survivl"}, "not a parameter of these models; did you mean 'survival'"),
        ({"share": "delta"}, "no population's model estimates it"),
        ({"share": "rho", "fixed": {"rho": 0.8}}, "no population's model estimates it"),
        ({"share": "gamma:yearly"}, "has a random effect on it"),
        ({"share": "rho:often"}, "expected random, yearly, or a standard deviation"),
        ({"share": "rho:-1"}, "expected random, yearly, or a standard deviation"),
        ({"share": "rho,rho:random"}, "rho is given twice"),
        ({"share": "p_adult,p_adult[1990]"}, "is shared twice"),
        ({"share": [1]}, "expected names such as"),
        ({"model": ["constant"] * 3}, "one for each of A and B in that order"),
        ({"model": {"C": "constant"}}, "no population is named 'C'"),
        ({"model": "delta"}, "A: the model delta cannot be fitted"),
        ({"name": "x"}, "give the catalogues as a dict"),
    ],
)
def test_bad_input_is_refused(both, options, message):
    with pytest.raises(simest.InputError, match=message):
        simest.fit(both, **{"model": "constant"} | options)


@pytest.mark.parametrize("names", [("A", "a"), ("A", "shared"), ("A", "../B"), ("A", ".."), ("A",)])
def test_populations_need_plain_and_distinct_names(both, names):
    with pytest.raises(simest.InputError, match=r"name|two catalogues or more"):
        simest.fit(dict.fromkeys(names, both["A"]), "constant")


def test_shares_read_back_as_they_are_written():
    shares = read_shares(["survival, rho:0.25", "beta:yearly,delta[2015]:random", "alpha:0"])
    assert read_shares(list(map(str, shares))) == shares and shares[-1] == Share("alpha")


def test_the_command(both, command, tmp_path):
    files = [tmp_path / f"{name}.csv" for name in both]
    for found, file in zip(both.values(), files, strict=True):
        simest.write_catalogue(found, file)
    options = "--model", "constant", "--share", "survival,rho"
    found = json.loads(command("fit", *files, *options, "--json").out)
    assert found["objective"] == pytest.approx(
        simest.fit(both, "constant", share="survival,rho").objective
    )
    rows = [found["populations"][name]["estimates"]["rho"] for name in "AB"]
    assert rows[0] == rows[1] == found["shared"]["rho"]

    checks = "--restarts", 0, "--bootstrap", 0, "--retrospective", 0
    written = command("fit", *files, *options, *checks, "--out", out := tmp_path / "out")
    assert written.code == 0 and "fitted alone" in written.out
    assert 'href="B/assessment.html"' in (out / "joint.html").read_text()
    again = command("fit", out / "A/constant.nc", out / "B/constant.nc", "--json")
    assert list(json.loads(again.out)["populations"]) == ["A", "B"]
    assert "give the saved fit of one" in command("project", out / "joint.nc", "--to", 2020).err
    assert "two or more" in command("fit", files[0], *options).err


def test_a_borrowed_age_at_maturity_has_the_interval_of_its_profile():
    """Fieller's would reach past 18, further than the smaller population's does alone."""
    truths = {"baseline": 1, "australia-like": 2}
    both = {name: simest.simulate(name, seed=seed).catalogue for name, seed in truths.items()}
    fit = simest.fit(both, "beta", share="maturity_age:random").populations["australia-like"]
    lower, upper = fit.profile_interval("maturity_age")
    assert fit["maturity_age"][2:4] == pytest.approx((lower, upper), abs=0.2 * (upper - lower))


def test_another_model_is_said_to_lose_the_sharing(joint):
    with pytest.warns(InputWarning, match="another model does not share with B"):
        simest.fit(joint.populations["A"], "constant")


def test_the_level_under_a_random_effect_is_shown_for_each_population(both):
    (row,) = shared_rows(simest.fit(both, RANDOM, share="beta:0.05"))
    (first, second), (one, other) = row.together.values(), row.alone.values()
    assert abs(first.estimate - second.estimate) < abs(one.estimate - other.estimate)
    assert first.lower < 0.13 < first.upper and second.se < other.se


@pytest.mark.parametrize(
    ("trend", "share", "advice"),
    [
        (False, "", "a trend in the model and beta:yearly."),
        (True, "", "adding beta:yearly."),
        (True, "beta:yearly", None),
    ],
)
def test_a_shared_slope_asks_only_for_the_checks_not_made(both, trend, share, advice):
    index = {str(year): np.sin(year) for year in range(1979, 2011)}
    model = RANDOM.changed(beta={"random": "independent", "trend": trend, "covariate": index})
    said = [
        it
        for it in simest.fit(both, model, share=["slope_beta", share]).warnings
        if "A shared slope" in it
    ]
    assert [it.endswith(advice) for it in said] == [True] * bool(advice)
