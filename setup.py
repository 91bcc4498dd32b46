"""Hands the values of settings.ini to setuptools."""

from configparser import ConfigParser
from pathlib import Path

from setuptools import setup

# No section is special, so that the extras do not inherit the keys of [DEFAULT].
config = ConfigParser(default_section="")
config.read(Path(__file__).with_name("settings.ini"), encoding="utf-8")
settings = config["DEFAULT"]

setup(
    version=settings["version"],
    author=settings["author"],
    license_expression=settings["license"],
    keywords=settings["keywords"].split(),
    install_requires=settings["requirements"].split(),
    extras_require={name: value.split() for name, value in config["extras"].items()},
)
