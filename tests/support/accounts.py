"""Small, made-up reports of an account."""

from pathlib import Path

TITLE = 'Search keyword report\n"March 1, 2025 - March 10, 2025"\n'
HEADER = (
    "Keyword status,Keyword,Match type,Campaign,Ad group,Currency code,Max. CPC,Impr.,Clicks,Cost,"
    "Conversions,Search impr. share,Impr. (Top) %\n"
)
ROWS = (
    'Enabled,[family tent],Exact match,Tents,Big,USD,1.50,"4,000",200,220.00,8,50.00%,80.00%\n'
    'Enabled,"""tent""",Phrase match,Tents,All,USD,1.00,"3,000",90,72.00,2,25.00%,60.00%\n'
    "Enabled,tent pegs,Broad match,Parts,Pegs,USD,0.50,10,0,0.00,0,< 10%,50.00%\n"
    "Paused,tent poles,Broad match,Parts,Poles,USD,0.80,200,10,6.00,0,40.00%,70.00%\n"
    "Enabled,tarp,Broad match,Parts,Tarps,USD,0.60,0,0,0.00,0, --, --\n"
)
TOTALS = ',Total: Account,,,,USD,,"20,000",400,596.00,12, --, --\n'
KEYWORDS = TITLE + HEADER + ROWS + TOTALS


def saved(text=KEYWORDS, name="report.csv", encoding="utf-8"):
    Path(name).write_text(text, encoding)
    return name
