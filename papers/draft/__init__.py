"""The claims of one paper."""

from radialflow.papers.draft.equations import PAPER as PAPER
