"""Small files that use much of their format, and that load and run before they are damaged."""

import io
import zipfile

from tests.vdf_bytes import CONSTANT, DATA, STOCK, dataset
from tests.xmile_text import aux, dimensions, document, flow, stock

_CONTROL = "INITIAL TIME = 0 ~~|\nFINAL TIME = 4 ~~|\nTIME STEP = 1 ~ Year ~|\nSAVEPER = TIME STEP ~~|\n"
_SKETCH = r"""\\\---///
V300
*View
10,1,x,1,1,1,1,3,3,0
11,2,48,9,9,6,8,34,3,0
10,3,f,9,19,2,1,40,3,0
1,4,2,1,4,0,0,22,0,0,0,,,1|(5,9)|
///---\\\
:L<%^E!@
15:0,0,0,5,0,0
"""
CELLS = "0,1,2\n1,,3\n2,4,5\n3,6,7\n"
_STRUCTURES = """:MACRO: M(a : o)
M = INTEG(a - o, 0) ~~|
o = M / TIME STEP$ ~~|
:END OF MACRO:
d: (e1-e3) -> (g: s, e3) ~~|
s: e1, e2 ~~|
h <-> d ~~|
g: e1, e2, e3 ~~| k: GET DIRECT SUBSCRIPT('t.csv', ',', 'A1', 'A', 'g') ~~|
c[d, h] = 1,2,3;4,5,6;7,8,9; ~ kg [0,?] ~ note |
x[d] :EXCEPT: [e1] = INTEG(f - SUM(c[d, h!]), ELMCOUNT(s)) ~~|
x[e1] = INTEG(f, 0) ~~|
f = IF THEN ELSE(:NOT: Time > 1 :AND: "q r" < 2, t(-2^2), M(1 : out)) {why} ~~|
t([(0,0)-(1,1)],(0,0),(1,1)) ~~| "q r" = DELAYP(1, 2 : p) ~~|
r[s] :RAW: := GET DIRECT DATA('t.csv', ',', 'A', 'B1') ~~|
u[s] := TIME SHIFT(r[s], 1) ~~| w := SUM(u[s!] * r[s!]) ~~| z = GET DATA AT TIME(w, 1) + v ~~| v = 1 ~~|
"""
_FUNCTIONS = """d: a, b, c ~~| kind: shape, rank, width, extra ~~|
v[d] = 3, 1, 2 ~~| k = 2 ~~| t((0,0),(1,2),(3,4)) ~~|
x = INTEG(f, 1) ~~|
f = DELAY N(x, k, 0, 3) + SMOOTH3(x, 2) + TREND(x, 2, 0) + PULSE TRAIN(1, 1, 2, 4) ~~|
late[d] = DELAY FIXED(x, v[d], 0) ~~| slow = DELAY MATERIAL(x, k, 0, 0) ~~|
order[d] = VECTOR SORT ORDER(v[d], 1) ~~| picked[d] = VECTOR ELM MAP(v[a], order[d]) ~~|
profile[d, kind] = 1,3,1,0; 1,2,1,0; 1,1,1,0; ~~|
share[d] = ALLOCATE AVAILABLE(v[d], profile[d, shape], 4) ~~|
noise = RANDOM NORMAL(0, 9, 2, 1, 0) + RANDOM POISSON(0, 9, 2, 0, 1, 0) ~~|
held = SAMPLE IF TRUE(Time > 1, LOOKUP INVERT(t, 1), INITIAL(x)) + LOOKUP AREA(t, 0, 2) ~~|
"""
MDL = [_STRUCTURES + _CONTROL + _SKETCH, _FUNCTIONS + _CONTROL]

XMILE = document(
    stock("s", "1, 2", ["f"], ["g"], "<non_negative/>", dims=["n"]),
    flow("f", "IF TIME > 1 THEN SUM(s[*]) / SIZE(s) ELSE twice(m.y)", dims=["n"]),
    flow(
        "g",
        "1",
        '<element subscript="2"><eqn>s[RANK(s, 1)] + MAX(s[1:2]) + t[a, @1]</eqn></element>',
        dims=["n"],
    ),
    aux("t", "u' + LOOKUP(h, d.b)", dims=["d", "n"]),
    aux("u", "NORMAL(0, 1) ^ -2", dims=["n", "d"]),
    aux("h", "DELAY(TIME, 2)", '<gf type="discrete"><xscale min="0" max="1"/><ypts>0,1</ypts></gf>'),
    stock("q", 1, [], ["p"], "<queue/>"),
    stock("c", 1, ["p"], ["o", "l"], "<conveyor><len>2</len><capacity>3</capacity></conveyor>"),
    flow("p") + flow("o") + flow("l", 0.1, "<leak/>", attributes='leak_end="0.5"'),
    '<module name="m"><connect to="x" from=".h"/></module>',
    views='<views><view><stock name="s" x="1" y="2"/><flow name="f" x="9" y="2"><pts><pt x="1" y="2"/>'
    '<pt x="5" y="2"/></pts></flow><connector angle="9"><from>s</from><to>f</to></connector></view></views>',
    top=dimensions(n=2, d="a b")
    + f'<model name="m">{aux("x")}{aux("y", "x")}</model>'
    + '<macro name="twice"><parm>v</parm><parm default="2">k</parm><eqn>k * v</eqn></macro>'
    + '<controls><control name="q" value="1"/></controls>',
)

EQUATIONS = [
    'IF TIME > 1 AND NOT k = 2 THEN -k ^ 2 MOD 3 ELSE "k" * SUM(v[*]) {why}',
    "SMTH3(v[a], k, 0) + DELAYN(y, 2, 3, 1) + DELAY(k, 1.5) + PREVIOUS(SELF, 0)",
    "PULSE(1, 2, 3) + RAMP(1, 2) + MEAN(v[a:b]) + v[k] + SIZE(v) + RANK(v, 1)",
    "HISTORY(k, 1) + POISSON(2) + BINOMIAL(3, 0.5) + ROUND(k) + FORCST(k, 1, 2) + INIT(k)",
]

TABLES = [
    ("d.csv", 'Time,k,"v[a]"\n0,1.5,2\n1,2,3\n3,,4\n'),
    ("d.csv", "Time;0;1;2\nk;1,5;2;3\nv[b];1;2;3\n"),
    ("d.tab", "Time\tk\tv[a]\n0\t1\t2\n2\t3\t4\n"),
    ("d.dat", '"v"[a]\n0 1\n1 2\nk\n0 3\n2 4\n'),
    ("d.csv", 'Counts\n\nid,Year,d,v (t),k\n1,0,a,"1,200.5",5%\n2,0,b,n/a,\n3,2,a,(2),$3\nTotal,,,9,9\n'),
    ("d.csv", "v,a,0,4\nk,,0,1\nv,a,2,8\n"),
    ("d.txt", "Time  k\n0  1\n2  3e0\n"),
]


def packed(members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(zipfile.ZipInfo(name), text)
    return stream.getvalue()


_OFFICE = "urn:oasis:names:tc:opendocument:xmlns"
_ODS = f"""<o:document-content xmlns:o="{_OFFICE}:office:1.0" xmlns:t="{_OFFICE}:table:1.0">
<t:table t:name="S">
<t:table-row><t:table-cell><p>Time</p></t:table-cell><t:table-cell><p>k</p></t:table-cell></t:table-row>
<t:table-row t:number-rows-repeated="2"><t:table-cell o:value="0" t:number-columns-repeated="2"/>
</t:table-row>
<t:table-row><t:table-cell o:value="2.5"/><t:table-cell o:boolean-value="true"/></t:table-row></t:table>
<t:named-range t:name="N" t:cell-range-address="$S.$B$2:.$B$2"/></o:document-content>"""
_XLSX = {
    "_rels/.rels": '<Relationships><Relationship Target="xl/workbook.xml" Type="http://schemas.openxmlformats.org'
    '/officeDocument/2006/relationships/officeDocument"/></Relationships>',
    "xl/workbook.xml": '<workbook xmlns:r="r"><sheets><sheet name="S" r:id="a"/></sheets><definedNames>'
    '<definedName name="N" localSheetId="0">S!$B$2</definedName></definedNames></workbook>',
    "xl/_rels/workbook.xml.rels": '<Relationships><Relationship Id="a" Target="worksheets/s.xml" Type="http://'
    'schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet"/></Relationships>',
    "xl/sharedStrings.xml": '<sst uniqueCount="2"><si><t>Time</t></si><si><t>k</t></si></sst>',
    "xl/worksheets/s.xml": '<worksheet><dimension ref="A1:B4"/><sheetData>'
    '<row r="1"><c r="A1" t="s"><v>0</v></c><c r="B1" t="s"><v>1</v></c></row>'
    '<row r="2"><c r="A2"><v>0</v></c><c r="B2"><f>1+1</f><v>2</v></c></row>'
    '<row r="3"><c r="A3"><v>1.5</v></c><c r="B3" t="e"><v>#N/A</v></c></row>'
    '<row r="4"><c r="A4"><v>3</v></c><c r="B4" t="inlineStr"><is><t>4</t></is></c></row>'
    "</sheetData></worksheet>",
}
WORKBOOKS = [("d.xlsx", packed(_XLSX)), ("d.ods", packed({"content.xml": _ODS}))]

_CURVE = '<gf><xscale min="0" max="4"/><ypts>0,1,2</ypts></gf>'
IMPORTER = document(
    aux("k", 1) + aux("v", 1, dims=["d"]) + aux("grid", 1, dims=["n", "d"]) + aux("h", "TIME", _CURVE),
    stock("s", 1, ["f"]) + flow("f", "k + h + SUM(v[*]) + SUM(grid[*, *])"),
    top=dimensions(n=3, d="a b") + "<data><import {}/></data>",
)
IMPORTS = [
    ("down.csv", "k,v,h:x,h:y,grid,,s\n2,3,0,5,1,2,7\n,4,1,6,3,4\n,,4,7,5,6\n"),
    ("across.csv", 'k,2\nv[b],3\nh,1,2,3,4\n"grid[*,a]",1,2,3\n"grid[2,b]",0.5\n'),
    ("timed.csv", "Time,k:b,v[a]:e,f:i,h:r\n0,1,2,,5\n1,2,3,4,\n3,4,,6,7\n"),
]

STUDIED = f"""d: a, b ~~| k = 1 ~ [0,9] ~| top = 5 ~~| v[d] = 1, 2 ~~| "p/q" = 1 ~~| t((0,1),(1,2),(3,0)) ~~|
y[d] = INTEG(v[d] * k + "p/q" + t(Time), 1) ~~| z = WITH LOOKUP(Time, ((0,0),(4,1))) ~~|
file :IS: 't.csv' ~~| seen[d] := GET DIRECT DATA(file, ',', 'A', 'B1') ~~|\n{_CONTROL}"""
CHANGES = [
    (
        "c.cin",
        'k = 0.5 ! why\nv[d] = 3,\n4\n"p/q" == 2e-1 {so}\nt([(0,0)-(1,1)],(0,1),\n(2,3))\nSAVEPER = 1\n',
    ),
    ("c.cin", "file :IS: 't.csv'\n#z#(0,4,1,2)\ny[a] = 3 ~ kg ~|\nFINAL TIME = 4\n"),
    ("c.out", ":COMSYS After 9 simulations\n:OPTIMIZER=Powell\n0 <= k = 1.5 <= 9\nv[b] = 2 <= 3 FRAC=0.1\n"),
]
STUDIES = [
    ("s.vsc", '3,L,12,,0\nk=RANDOM_UNIFORM(0,2)\nv[d]=RANDOM_NORMAL(0,9,2,1)\n"p/q"=VECTOR(1,2,0.5)\n'),
    (
        "s.vsc",
        "2,U,1\nk=RANDOM_BETA(0,9,2,3,0,1)\ntop=RANDOM_LOOKUP(0,3,t,0,1)\nv[a]=RANDOM_WEIBULL(0,9,2,0,1)",
    ),
    (
        "s.vsc",
        "2,M\nk=RANDOM_BINOMIAL(0,9,0.5,4,0,1)\ntop=RANDOM_POISSON(0,9,2,0,1)\nv[b]=RANDOM_GAMMA(0,9,2,0,1)",
    ),
    ("s.lst", 'y[d]\nTime\n"p/q"\nv[b] ! why\nz\n'),
    ("s.tab", "run\tk\tv[a]\n1\t0.5\t2\n2\t\t3\n"),
]
SEARCHES = [
    (
        "o.voc",
        ':OPTIMIZER=Powell\n:MULTIPLE_START=Off\n:SEED=3\n0<=v[d]=2<=top\nk\n1 <= "p/q" <= 2 FRAC=0.1\n',
    ),
    ("o.vpd", "*C\ny[d]|seen[d]/v[d]\n*CG\ny[a]|seen[b]/0.5\n"),
    ("o.vpd", '*P\ny[d]/-1\n*PFL\n"p/q"/top\n*CKL\ny[b]|seen[b]/2\n'),
]

_IMPORTED = {"k": (DATA, [[1, None, 3]]), "v[d]": (DATA, [[1, 2, 3], [None, 5, 6]])}
_RUN = _IMPORTED | {"k": (CONSTANT, [2]), "s[d,d]": (STOCK, [[1, 1, 2]] * 4)}
DATASETS = [
    (name, dataset([0, 2, 4], variables, {"d": "ab"}, wide=name == "d.vdfx", **options))
    for name in ("d.vdf", "d.vdfx")
    for variables, options in [(_IMPORTED, {"run": False}), (_RUN, {"lookups": {"t": ([0, 1], [2, 3])}})]
]
