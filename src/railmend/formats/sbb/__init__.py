"""Problems and solutions of SBB's Train Schedule Optimisation Challenge."""

from railmend.formats.sbb.problem import Challenge, decode_problem
from railmend.formats.sbb.solution import decode_plan, encode_plan

__all__ = ["Challenge", "decode_plan", "decode_problem", "encode_plan"]
