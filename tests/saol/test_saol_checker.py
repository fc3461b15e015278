"""What the checker refuses, and where. The line at fault ends in `//`."""

import pytest

import chiptune

SINE = "table t(harm, 8, 1);"
REFUSED = [
    ("rate-mismatch", "instr a() { ksig k; asig s;\nk = s; //\n}"),
    ("rate-mismatch", "instr a() { ksig k; asig s; if (s) {\nk = 1; //\n} }"),
    ("rate-mismatch", "instr a() { asig s; if (s) {\ns = kline(0, 1, 1); //\n} }"),
    ("rate-mismatch", "instr a() { ksig k; asig s; while (k) {\ns = 1; //\n} }"),
    ("rate-mismatch", "instr a() { asig s;\nextend(s); //\n}"),
    ("rate-mismatch", "instr a() { asig s; if (s) {\ninstr a(1, 1); //\n} }"),
    ("rate-mismatch", "instr a() { ksig k;\noutput(delay(0, k)); //\n}"),
    ("rate-mismatch", "instr a() { ksig k;\ntable t(harm, k, 1); //\n}"),
    ("rate-mismatch", "instr a() { ksig k; while (k) {\nk = rms(1); //\n} }"),
    ("rate-mismatch", "kopcode f() {\nreturn(rms(1)); //\n} instr a() {}"),
    ("rate-mismatch", "kopcode f() {\nasig s; //\n} instr a() {}"),
    (
        "rate-mismatch",
        "opcode f(xsig x) { return(x); } instr a() { ksig k; asig s;\nk = f(s); //\n}",
    ),
    ("width-mismatch", "instr a() { asig x[2], y[3];\nx = y; //\n}"),
    ("width-mismatch", "instr a() { asig x[2], y[3];\ny = x + y; //\n}"),
    ("width-mismatch", "instr a() { asig x[2];\nif (x) { } //\n}"),
    ("width-mismatch", f"instr a() {{ {SINE}\noutput(t[0]); //\n}}"),
    ("width-mismatch", "instr a() {\noutput(1, 2); //\n}"),
    ("width-mismatch", "kopcode f() { return(1);\nreturn(1, 2); //\n} instr a() {}"),
    ("width-mismatch", "global { ksig g[2]; } instr a() {\nimports ksig g; //\n}"),
    (
        "width-mismatch",
        "global { send(e; ; b[3]);\nroute(b, a); //\n} instr a() { output(1, 2); } instr e() {}",
    ),
    ("unknown-name", "instr a() {\noutput(x); //\n}"),
    ("unknown-name", "instr a() {\noutput(osc(1)); //\n}"),
    ("unknown-name", "instr a() {\ninstr b(0, 1); //\n}"),
    ("unknown-name", "instr a() {\nexports ksig g; //\n}"),
    ("unknown-name", "instr a() {\ntable t(harmonic, 8, 1); //\n}"),
    ("unknown-name", "global {\nsequence(a, b); //\n} instr a() {}"),
    ("bad-call", "instr a() {\noutput(oscil(440)); //\n}"),
    ("bad-call", f"instr a() {{ {SINE}\noutput(t); //\n}}"),
    ("bad-call", "instr a(p) {\ninstr a(1); //\n}"),
    ("bad-call", "instr a() {\nreturn(1); //\n}"),
    ("bad-call", "instr a() {\noutput(delay1[0](1)); //\n}"),
    ("bad-call", "instr a() {\ns_rate = 1; //\n}"),
    ("bad-call", "global {\nsend(a; 1; b); //\n} instr a() {}"),
    ("bad-declaration", "instr a() {\nksig time; //\n}"),
    ("bad-declaration", "kopcode f() {\nxsig x; //\n} instr a() {}"),
    ("bad-declaration", "instr a() {\nasig x[0]; //\n}"),
    ("bad-declaration", "global {\nasig g; //\n} instr a() {}"),
    ("bad-declaration", "\ntemplate <a, b>() map {x} with {<1>} {} //\n"),
    ("bad-routing", "global {\nroute(b, a); //\n} instr a() {}"),
    ("bad-routing", "global { sequence(a, b);\nsequence(b, a); //\n} instr a() {} instr b() {}"),
    ("bad-routing", "global { send(a; ; output_bus); } instr a() {\nturnoff; //\n}"),
    ("bad-routing", "instr a() {\noutbus(b, 1); //\n}"),
    ("bad-value", "global {\nsrate 100; //\n} instr a() {}"),
    ("bad-value", "global { srate 8000;\nkrate 9000; //\n} instr a() {}"),
    ("redefined", "instr a() {}\ninstr a() {} //\n"),
    ("redefined", "instr a(p) {\nksig p; //\n}"),
    ("recursion", "instr a() { f(); } kopcode f() { g(); }\nkopcode g() { f(); } //\n"),
    ("unsupported", "instr a() {\noutput(fof(1)); //\n}"),
    ("limit", "instr a() {\nasig x[70000]; //\n}"),
    ("syntax", "\nkopcode f(oparray x) {} //\ninstr a() { f(1); }"),
    ("bad-declaration", "instr a() { ivar i;\ntable t(harm, 8, i); //\ni = 1; }"),
    ("bad-declaration", "instr a() {\ntable t; //\n}"),
    ("bad-declaration", "instr a() {\nimports table t[2]; //\n}"),
    ("bad-declaration", "instr a() {\noparray oscil; //\n}"),
    ("bad-declaration", "instr a() {\nimports oparray oscil[2]; //\n}"),
    ("bad-value", "instr a() {\ntable t(harm, 0, 1); //\n}"),
    ("bad-call", "instr a() {\noutput(kline(0, 1, 1, 1)); //\n}"),
    ("rate-mismatch", "instr a() { ksig k; ivar i; if (k) {\nwhile (i) { k = 1; } //\n} }"),
    ("rate-mismatch", "opcode f(xsig x) {\nreturn(rms(x)); //\n} instr a() { asig s; f(s); }"),
]


@pytest.mark.parametrize(("code", "text"), REFUSED)
def test_a_fault_is_reported_at_its_line(code, text):
    with pytest.raises(chiptune.TuneError, match=rf"\[{code}\]") as caught:
        chiptune.loads(text, "1 end\n", format="saol")
    assert caught.value.line == text[: text.index("//")].count("\n") + 1


def test_a_score_is_checked_against_its_orchestra():
    with pytest.raises(chiptune.TuneError, match="did you mean 'lead'") as caught:
        chiptune.loads("instr lead() {}", "0 lead 1\n1 leed 1\n")
    assert caught.value.line == 2
    with pytest.warns(chiptune.TuneWarning, match="idle-control"):
        chiptune.loads("instr lead() {}", "0 lead 1\n1 control volume 1\n")
    with pytest.warns(chiptune.TuneWarning, match="no instrument imports a ksig named 'level'"):
        chiptune.loads("instr lead() { ksig level; }", "x: 0 lead 1\n1 x control level 1\n")


def test_a_template_may_work_out_its_presets():
    text = "template <a, b> preset <0, 1>, <2 * (5 + 1) - 1> () map {} with {} {}"
    template = chiptune.loads(text, "1 end\n").document.orchestra[0]
    assert template.presets == ((0, 1), (11,))
    for wrong in ("1 / 0", "0.5", "-1", "x"):
        with pytest.raises(chiptune.TuneError, match="a preset must be a whole number"):
            chiptune.loads(text.replace("0, 1", wrong), "1 end\n")


def test_calls_that_double_at_each_level_are_refused_unwritten():
    levels = (f"kopcode f{n}() {{ return(f{n + 1}() + f{n + 1}()); }}\n" for n in range(30))
    text = f"{''.join(levels)} kopcode f30() {{ return(1); }} instr a() {{ f0(); }}"
    with pytest.raises(chiptune.TuneError, match="100,000 terms"):
        chiptune.loads(text, "1 end\n")
