"""The claims of one paper."""

from radialflow.papers.christianen.theorems import PAPER as PAPER
