"""The claims of one paper."""

from radialflow.papers.zhang.theorems import PAPER as PAPER
