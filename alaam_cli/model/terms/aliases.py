"""Other tools' names for terms. Each is accepted where it has that tool's value, and else refused with ours."""

import re

from alaam_cli.errors import InputError, quoted
from alaam_cli.model.terms.catalogue import CATALOGUE
from alaam_cli.model.terms.definition import Definition

TOOLS = ("balaam", "alaamee", "mpnet")

# A name that stands under two terms means whichever suits the network; of two that do, the first.
# fmt: off
NAMES: dict[str, tuple[str, str, str]] = {
    "intercept": ("intercept", "Density, BipartiteDensity", "DensityA, DensityXA"),
    "degree": ("degree", "Activity, BipartiteActivity", "ActivityA, ActivityXA"),
    "two_star": ("twostar, star", "TwoStar, BipartiteEgoTwoStar", "Ego-2StarA, EgoX-2StarA, EgoTwoStar"),
    "three_star": ("threestars", "ThreeStar, BipartiteEgoThreeStar", "Ego-3StarA, EgoThreeStar"),
    "gw_degree": ("", "GWActivity, BipartiteGWActivity", ""),
    "out_degree": ("odegree, outdegree", "Sender", "SenderAttrA"),
    "out_two_star": ("outtwostar, outstar", "EgoOutTwoStar", "EgoOut2StarA"),
    "out_three_star": ("outthreestar, out3star", "EgoOutThreeStar", "EgoOut3StarA"),
    "gw_out_degree": ("", "GWSender", ""),
    "in_degree": ("idegree, indegree", "Receiver", "ReceiverAttrA"),
    "in_two_star": ("intwostar, instar, twostar", "EgoInTwoStar", "EgoIn2StarA"),
    "in_three_star": ("inthreestar, in3star", "EgoInThreeStar", "EgoIn3StarA"),
    "gw_in_degree": ("", "GWReceiver", ""),
    "reciprocal_degree": ("recipties, reciprochation", "Reciprocity", "ReciprocityAttrA"),
    "brokerage": ("twopath", "MixedTwoStar", "Mixed2StarA"),
    "indirect_ties": ("", "PartnerActivityTwoPath, MixedTwoStarSource, BipartiteAlterTwoStar1",
                      "Alter-2Star1A, Mixed2StarSourceA, AlterX-2Star1A, AlterTwoStar1"),
    "in_indirect_ties": ("", "MixedTwoStarSink", "Mixed2StarSinkA"),
    "indirect_ties_via": ("", "AlterBinaryTwoStar1, BpAlterBinaryTwoStar1", ""),
    "indirect_reach": ("indirties, excl.indirect", "", ""),
    "triangles": ("", "TriangleT1", "TA1A"),
    "out_triangles": ("transties", "TransitiveTriangleD1", "T1DA"),
    "transitive_triangles": ("", "TransitiveTriangleT1", "T1TA"),
    "in_triangles": ("", "TransitiveTriangleU1", "T1UA"),
    "cyclic_triangles": ("cyclic", "CyclicTriangleC1", "T1CA"),
    "four_cycles": ("", "BipartiteFourCycle1", "C4X-1A, FourCycle1"),
    "attr": ("", "oOb, oOc", "w_oOA"),
    "alter_sum": ("", "o_Ob, o_Oc", "w_o_OA"),
    "same": ("", "oO_Osame, SenderMatch", "w_o->MatchA"),
    "different": ("", "oO_Odiff, SenderMismatch", "w_o->MismatchA"),
    "in_same": ("", "ReceiverMatch", "w_o<-MatchA"),
    "in_different": ("", "ReceiverMismatch", "w_o<-MismatchA"),
    "reciprocal_same": ("", "ReciprocityMatch", "w_o<->MatchA"),
    "reciprocal_different": ("", "ReciprocityMismatch", "w_o<->MismatchA"),
    "same_indirect_ties": ("", "SamePartnerActivityTwoPath, BpAlterSameTwoStar1", ""),
    "different_indirect_ties": ("", "DiffPartnerActivityTwoPath, BpAlterDiffTwoStar1", ""),
    "contagion": ("simple", "Contagion", "ContagionA, ContagionArcA"),
    "reciprocal_contagion": ("recip", "ContagionReciprocity", "ContagionReciprocityA"),
    "indirect_contagion": ("", "IndirectPartnerAttribute, BipartiteAlterTwoStar2",
                           "Alter-2Star2A, Mixed2Star2A, AlterX-2Star2A, AlterTwoStar2"),
    "indirect_contagion_via": ("", "AlterBinaryTwoStar2, BpAlterBinaryTwoStar2", ""),
    "closure_contagion": ("closedind", "TriangleT2", "TA2A"),
    "partner_activity": ("", "PartnerAttributeActivity", ""),
    "shared_source_contagion": ("", "AlterInTwoStar2", "AlterIn2Star2A"),
    "shared_target_contagion": ("", "AlterOutTwoStar2", "AlterOut2Star2A"),
    "four_cycle_contagion": ("", "BipartiteFourCycle2", "C4X-2A, FourCycle2"),
    "same_contagion": ("", "oO_OsameContagion", ""),
    "same_indirect_contagion": ("", "SameIndirectPartnerAttribute, BpAlterSameTwoStar2", ""),
    "different_indirect_contagion": ("", "DiffIndirectPartnerAttribute, BpAlterDiffTwoStar2", ""),
    "transitive_contagion": ("transitive", "TransitiveTriangleT3, TriangleT3", "TA3A, T3TA"),
    "cyclic_contagion": ("", "CyclicTriangleC3", "T3CA"),
    "two_way_log_contagion": ("", "LogContagion", ""),
    "log_contagion": ("", "LogContagion", ""),
    "two_way_gw_contagion": ("", "GWContagion", ""),
    "gw_contagion": ("", "GWContagion", ""),
    "two_way_power_contagion": ("", "PowerContagion", ""),
    "power_contagion": ("", "PowerContagion", ""),
}

_TWICE = "on an undirected network its value in balaam is twice ours. Write {}, whose parameter is twice theirs"
_BOTH_MODES = "it is MPNet's, for a multilevel network or for outcomes on both modes. Here the outcome is on one mode"
# The name, the kinds of network on which it is refused, and why
_REFUSED = (
    ("indirect", ".*", "balaam uses it for two terms. Write indirect_contagion or indirect_ties"),
    ("partnerpartnerattribute", ".*",
     "ALAAMEE's value is twice ours. Write partner_resource, whose parameter is twice theirs"),
    ("transties|cyclic", "undirected", _TWICE.format("triangles")),
    ("twopath", "undirected", _TWICE.format("two_star")),
    ("triangle", "undirected", "balaam's value is twice ours, less the degree. Write triangles"),
    ("settinghomophily", ".*",
     "it is contagion on another network. List that under `relations`, and write contagion@NAME"),
    ("geographichomophily", ".*",
     "list the distances under `relations`, and write contagion:tie(value)@NAME, which gives ALAAMEE's value"),
    ("contagiondist", ".*",
     "list the distances under `relations`, and write contagion:tie(value@NAME), which gives ALAAMEE's value"),
    ("t2[tduc]a", ".*",
     "MPNet counts a pair in one role of a directed triangle. The nearest term is closure_contagion"),
    ("alter(in|out)2star1a", ".*",
     "it sums over i's contacts their other ties. Write alter_sum(w), with a column w of those counts"),
    ("contagionx-ab|(star2-[ab]x|t[abx]{3}|l3[abx]{3}|c4axb)-.*|all(edge|star2|tx|c4).*", ".*", _BOTH_MODES),
    ("(density|activity|contagion)x?b|(ego|alter)x?-[23]star[12]?b|tb[123]b|c4x-[12]b", ".*",
     "it is MPNet's, for outcomes on the second mode. Make that mode the nodes, and end the name in A"),
)
# fmt: on

_DEFINITIONS: dict[str, list[Definition]] = {name: [definition] for name, definition in CATALOGUE.items()}
for _name, _theirs in NAMES.items():
    for _alias in filter(None, ", ".join(_theirs).casefold().split(", ")):
        _DEFINITIONS.setdefault(_alias, []).append(CATALOGUE[_name])
_SUFFIXES = sorted((alias[1:] for alias in _DEFINITIONS if alias.startswith("w_")), key=len, reverse=True)


def find_definition(name: str, kind: str) -> Definition | None:
    """The one that suits this kind of network, if any does. ALAAMEE's functions start with `change`."""
    key = name.casefold()
    key = key.removeprefix("change") if key.removeprefix("change") not in CATALOGUE or name[6:7].isupper() else key
    for pattern, kinds, reason in _REFUSED:
        if re.fullmatch(pattern, key) and re.fullmatch(kinds, kind):
            raise InputError(f"The name {quoted(name)} could be mistaken: {reason}.")
    definitions = _DEFINITIONS.get(key, [])
    return next(
        (definition for definition in definitions if definition.suits(kind)), definitions[0] if definitions else None
    )


def with_argument(name: str) -> tuple[str, str] | None:
    """MPNet writes a column before the term, as in age_oOA."""
    suffix = next((suffix for suffix in _SUFFIXES if name.casefold().endswith(suffix)), None)
    return (f"w{suffix}", name[: -len(suffix)]) if suffix else None


def known_names() -> list[str]:
    return [*CATALOGUE, *(alias for of_tools in NAMES.values() for alias in ", ".join(of_tools).split(", ") if alias)]
