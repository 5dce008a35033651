"""Gymnasium environments for nonparametric contextual bandits; importing registers their ids."""

from .certificate import Certificate
from .env import BanditEnv
from .instance import Instance
from .phases import Phases
from .registry import register_all
from .vector import BanditVectorEnv
from .verification import verify
from .wrappers import EpisodeRegret, make_sb3_vec_env

__all__ = [
    "BanditEnv",
    "BanditVectorEnv",
    "Certificate",
    "EpisodeRegret",
    "Instance",
    "Phases",
    "make_sb3_vec_env",
    "verify",
]

register_all()
