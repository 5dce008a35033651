"""Gymnasium environments for nonparametric contextual bandits; importing registers their ids."""

from .certificate import Certificate
from .env import BanditEnv
from .instance import Instance
from .registry import register_all

__all__ = ["BanditEnv", "Certificate", "Instance"]

register_all()
