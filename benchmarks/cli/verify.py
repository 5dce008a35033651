"""`smooth-bandit verify`."""

import click

from .options import Count


@click.command()
@click.argument("specs", metavar="[SPEC]...", nargs=-1)
@click.option(
    "--claim",
    metavar="NAME=VALUE,...",
    help="Constants to test in place of the certificate's, such as beta=3,L=100.",
)
@click.option("--samples", type=Count(), default=100_000, show_default=True, help="Search effort.")
@click.option("--seed", type=int, default=0, show_default=True, help="Of the searches.")
def command(specs: tuple[str, ...], claim: str | None, samples: int, seed: int) -> None:
    """Test an env's certificate numerically, or estimate its constants if it has none.

    A SPEC may be a sweep, such as 'SmoothBandit-v0:beta=1|2|3', or your own function or Instance,
    such as my_env.py:make:hills=3. The exit status is 1 if any claim is refuted.
    """
    from smooth_bandit_env import verify
    from smooth_bandit_env.checks import unknown
    from smooth_bandit_env.families.bump_instance import BumpInstance
    from smooth_bandit_env.phases import phases_by_start
    from smooth_bandit_env.verification import CLAIMS

    from ..specs.envs import make_env
    from ..specs.syntax import expand, parse
    from ..specs.wrappers import bandit_of

    claims = parse(f"--claim:{claim}")[1] if claim else {}
    if claim and not claims:
        raise ValueError(f"Cannot read --claim {claim!r}. Write NAME=VALUE, as in beta=3,L=100.")
    if strange := [name for name in claims if name not in CLAIMS]:
        raise ValueError(unknown("constant", strange[0], CLAIMS))
    names = [name for spec in specs or ["SmoothBandit-v0"] for name in expand(spec)]
    refuted = False
    for name in names:
        env = bandit_of(make_env(name))
        instance = env.instance
        report = verify(instance, samples=samples, seed=seed, **claims)
        refuted |= not report.ok
        click.echo(f"{name}\n{report}")
        certificates = [phase.certificate for phase in phases_by_start(instance).values()]
        if any(claimed and not claimed.alpha_attained for claimed in certificates):
            click.echo("The certificate's alpha is only a bound on the margin exponent.")
        if isinstance(instance, BumpInstance):
            construction = instance.construction
            numbers = {k: v for k, v in vars(construction).items() if isinstance(v, int | float)}
            click.echo(", ".join(f"{key} = {value:.6g}" for key, value in numbers.items()))
            click.echo(construction.floor_note)
        if (floor := instance.regret_floor(env.horizon)) is not None:
            click.echo(f"The Bayes floor on any agent's regret, averaged over signs: {floor:.6g}")
        if len(names) > 1:
            click.echo()
    if refuted:
        raise SystemExit(1)
