"""The claims of one paper."""

from radialflow.papers.peng_low.theorems import PAPER as PAPER
