from sdflow.spec import Flow, Link, Pipe, Stock

SKETCH = r"""\\\---/// Sketch information
V300
*Tub
$192-192-192,0,Arial|12||0-0-0|0-0-0|0-0-255|-1--1--1|-1--1--1|96,96,100,0
10,1,water,200,100,40,20,3,3,0,0,0,0,0,0
12,2,48,400,100,10,8,0,3,0,0,-1,0,0,0
1,3,5,2,4,0,0,22,0,0,0,-1--1--1,,1|(353,100)|
1,4,5,1,100,0,0,22,0,0,0,-1--1--1,,1|(272,100)|
11,5,48,310,100,6,8,34,3,0,0,1,0,0,0
10,6,"drain, main",310,119,20,11,40,3,0,0,-1,0,0,0
1,7,1,5,1,0,43,0,0,65,0,-1--1--1,,1|(250,150)|
12,8,0,50,50,30,10,8,7,0,0,-1,0,0,0
10,9,a comment that looks like a record
10,10,WATER,90,200,20,10,8,2,1,3,-1,0,0,0
1,11,10,99,0,0,0,0,0,64,0,-1--1--1,,1|(0,0)|
///---\\\
"""


def test_a_view_keeps_its_shapes_pipes_and_links(read):
    (view,) = read('water = INTEG(-"drain, main", 9)', '"drain, main" = water / 2', tail=SKETCH).views
    assert view.name == "Tub"
    assert [(s.id, s.kind, s.text, s.x, s.width, s.label, s.hidden) for s in view.shapes] == [
        (1, "variable", "water", 200, 80, None, False),
        (2, "cloud", "", 400, 20, None, False),
        (6, "variable", "drain, main", 310, 40, (310, 119), False),
        (8, "comment", "10,9,a comment that looks like a record", 50, 60, None, False),
        (10, "alias", "water", 90, 40, None, True),
    ]
    assert view.pipes == (Pipe(flow=6, source=1, target=2, points=((240, 100), (310, 100), (390, 100))),)
    assert view.links == (Link(source=1, target=6, through=(250, 150), polarity="+", delayed=True),)


def test_the_equations_give_a_pipe_its_direction(read):
    (view,) = read('water = INTEG("drain, main", 9)', '"drain, main" = 1', tail=SKETCH).views
    assert (view.pipes[0].source, view.pipes[0].target) == (2, 1)


def test_pipes_show_the_stocks_and_flows_of_an_unfinished_model(read):
    spec = read('water = A FUNCTION OF(-"drain, main")', '"drain, main" = A FUNCTION OF(water)', tail=SKETCH)
    water, drain = spec.variables
    assert (type(water), type(drain), water.outflows) == (Stock, Flow, ("drain, main",))


def test_a_valve_marks_a_flow_inside_a_larger_rate(read):
    water = read('water = INTEG(-MAX(0, "drain, main"), 9)', '"drain, main" = 1', tail=SKETCH).variable(
        "water"
    )
    assert water.outflows == ("drain, main",)
    assert water.equations[0].rate is not None


def test_an_arrow_to_a_valve_without_a_name_leads_to_its_stock(read):
    named = '10,6,"drain, main",310,119,20,11,40,'
    sketch = SKETCH.replace(named, "10,6,rain,310,190,20,11,8,").replace("1,7,1,5,", "1,7,6,5,")
    (view,) = read("water = SMOOTH(rain, 2)", "rain = 1", tail=sketch).views
    assert "cloud" not in [shape.kind for shape in view.shapes]
    assert (view.pipes, view.links) == ((), (Link(source=6, target=1, polarity="+", delayed=True),))
