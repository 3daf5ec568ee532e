"""Published results for the field's two benchmarks; docs/benchmarks.md credits their sources."""

from itertools import count
from string import ascii_lowercase

# By city and truck capacity, in the order in which the files are numbered.
_COSTS = {
    "Bari": {30: 14600, 20: 15700, 10: 20600},
    "ReggioEmilia": {30: 16900, 20: 23200, 10: 32500},
    "Bergamo": {30: 12600, 20: 12700, 12: 13500},
    "Parma": {30: 29000, 20: 29000, 10: 32500},
    "Treviso": {30: 29259, 20: 29259, 10: 31443},
    "LaSpezia": {30: 20746, 20: 20746, 10: 22811},
    "BuenosAires": {30: 76999, 20: 91619},
    "Ottawa": {30: 16202, 20: 16202, 10: 17576},
    "SanAntonio": {30: 22982, 20: 24007, 10: 40149},
    "Brescia": {30: 30300, 20: 31100, 11: 35200},
    "Roma": {30: 61900, 20: 66600, 18: 68300},
    "Madison": {30: 29246, 20: 29839, 10: 33848},
    "Guadalajara": {30: 57476, 20: 59493, 11: 64981},
    "Dublin": {30: 33548, 20: 39786, 11: 54392},
    "Denver": {30: 51583, 20: 53465, 10: 67459},
    "RioDeJaneiro": {30: 122547, 20: 156140, 10: 259049},
    "Boston": {30: 65669, 20: 71879, 16: 75065},
    "Torino": {30: 47634, 20: 50204, 10: 64797},
    "Toronto": {30: 41549, 20: 47898, 12: 60763},
    "Miami": {30: 154159, 20: 218203, 10: 415762},
    "CiudadDeMexico": {30: 81993, 20: 112983, 17: 109573},
    "Minneapolis": {30: 137843, 20: 169361, 10: 289338},
}
_numbers = count(1)
REBALANCING_COSTS = {
    f"{next(_numbers)}{city}{capacity}": cost
    for city, costs in _COSTS.items()
    for capacity, cost in costs.items()
}
UNPROVEN_COSTS = [
    name
    for number, name in enumerate(REBALANCING_COSTS, 1)
    if number in (46, 47, 50) or number > 52
]

_SCORES = {
    "p4.2": "206 341 452 531 618 687 757 835 918 965 1022 1074 1132 1174 1218 "
    "1241 1265 1286 1301 1306",
    "p4.3": "0 38 193 335 468 579 653 729 809 861 919 979 1063 1121 1172 1222 1253 1273 1295 1304",
    "p4.4": "0 0 0 38 183 324 461 571 657 732 821 880 919 977 1061 1124 1161 1216 1260 1285",
}
ORIENTEERING_SCORES = {
    f"{family}.{letter}": int(score)
    for family, scores in _SCORES.items()
    for letter, score in zip(ascii_lowercase, scores.split(), strict=False)
}
