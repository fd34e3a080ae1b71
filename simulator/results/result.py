from dataclasses import dataclass
@dataclass
class Result:
    scenario: dict
    equilibrium: object
    days: object
    advertisers: object
    slots: object
    roster: object
    schedule: object
