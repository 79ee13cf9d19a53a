"""The claims of one paper."""

from radialflow.papers.beck.theorems import PAPER as PAPER
