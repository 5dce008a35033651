"""Gymnasium environments for nonparametric contextual bandits; importing registers their ids."""

from .certificate import Certificate
from .env import BanditEnv
from .instance import Instance
from .registry import register_all
from .verification import verify

__all__ = ["BanditEnv", "Certificate", "Instance", "verify"]

register_all()
