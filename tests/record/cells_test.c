#include "record/cells.h"

#include "record/expect.h"
#include "record/value.h"

static struct fake_index fake;
static struct buffer out;

static void open_with(const char *config, const char *input)
{
    if (fake.schema)
        fake_close(&fake);
    ck_ok(fake_open(&fake, config));
    ck_ok(ingest(&fake, input));
}

static void expect_out(const char *wanted)
{
    ck_ok(buffer_append(&out, "", 1));
    ck_assert_str_eq(out.data, wanted);
    out.len = 0;
}

static void expect_cell(const char *name, const char *text, const char *wanted)
{
    struct column *column;
    struct slice cell;
    ck_ok(column_open(fake.schema, slice_of(name), &column));
    ck_ok(column_cell(column, slice_of(text), &cell));
    ck_ok(buffer_append(&out, cell.data, cell.len));
    expect_out(wanted);
    column_close(column);
}

START_TEST(columns_go_by_name_or_number)
{
    struct column *column;
    open_with("format=csv,key=GRÖẞE:text,weight=3", "");
    expect_cell("anything", "", "");
    open_with("format=csv,key=größe:text,weight=3", " GRößE ,1,w\n");
    expect_cell(" Größe", "\"a,\"\"b\"\"\",\"c\nd\",5", "a,\"b\"");
    expect_cell("1", "a,\"c\nd\",5", "c\nd");
    expect_cell("3", "a,,5", "5");
    ck_ok(column_open(fake.schema, slice_of("W"), &column));
    ck_assert(column_is_weight(column) && !column_is_key(column));
    ck_assert(slice_is(column_name(column), "w"));
    column_close(column);
    ck_fails(column_open(fake.schema, slice_of("4"), &column), EINVAL, "\"GRößE\", \"1\", \"w\"");

    open_with("format=tsv", "a\tb\n");
    expect_cell("b", "5\" disk\t\"x\ty\"", "x\ty");
    open_with("", "");
    expect_cell("2", "  a \t b  c", "b");
    expect_cell("4", "  a \t b  c", "");
    ck_fails(column_open(fake.schema, slice_of("name"), &column), EINVAL, "give a number");
}
END_TEST

START_TEST(json_goes_by_dotted_path)
{
    const char *text =
        "{\"s\":\"}\\\\\", \"a\" : {\"b\":[1.50,{\"c\":\"x\\n\\u00e9\\ud83d\\ude00\\ud800\"}],"
        "\"n\":null}, \"d.e\":true,\"K\":1,\"k\":2,\"k\":3,\"\\u0041z\":-1E+400}";
    open_with("format=jsonl", "");
    expect_cell("s", text, "}\\");
    expect_cell("a.b.0", text, "1.50");
    expect_cell("a.b.1.c", text, "x\né😀\ufffd");
    expect_cell("a.b.2", text, "");
    expect_cell("a.n", text, "");
    expect_cell("s.x", text, "");
    expect_cell("d.e", text, "true");
    expect_cell("K", text, "1");
    expect_cell("k", text, "3");
    expect_cell("az", text, "-1E+400");
    expect_cell("1", "[5,[6, 7]]", "[6, 7]");
}
END_TEST

static int extend(const char *text)
{
    const struct slice names[] = {slice_of("_id"), slice_of("p\"")};
    const struct slice numbers[] = {slice_of("7"), slice_of("0.5")};
    return cells_extend(fake.schema, slice_of(text), names, numbers, 2, &out);
}

static bool has_name(const char *text, const char *name)
{
    bool has;
    ck_ok(cells_has_name(fake.schema, slice_of(text), slice_of(name), &has));
    return has;
}

START_TEST(fields_are_added_at_the_end)
{
    open_with("format=csv", "a,_ID\n");
    ck_ok(extend("x,y"));
    expect_out("x,y,7,0.5");
    ck_assert(has_name("", "_id") && !has_name("", "_prob"));
    open_with("", "");
    ck_ok(extend("x y"));
    expect_out("x y\t7\t0.5");
    open_with("format=jsonl", "");
    ck_ok(extend("{\"a\":{}} "));
    expect_out("{\"a\":{},\"_id\":7,\"p\\\"\":0.5} ");
    ck_ok(extend(" { }"));
    expect_out(" { \"_id\":7,\"p\\\"\":0.5}");
    ck_fails(extend("[{}]"), EINVAL, "not a JSON object");
    ck_assert(has_name("{\"_id\":null}", "_id") && !has_name("{\"a\":{\"_id\":1}}", "_id"));
}
END_TEST

static void expect_reweighted(const char *text, const char *spelled, const char *wanted)
{
    ck_ok(cells_reweight(fake.schema, slice_of(text), slice_of(spelled), &out));
    expect_out(wanted);

    weight_t weight;
    weight_t before = fake.weight;
    bool raised;
    ck_ok(weight_parse(slice_of(spelled), &weight, &raised));
    ck_ok(ingest(&fake, wanted));
    ck_assert(fake.weight - before == weight);
}

START_TEST(a_rewritten_weight_reads_back)
{
    open_with("format=csv,weight=w", "a,w,b\n");
    expect_reweighted("\"x,y\",\"1,000.5\",z", "2.50", "\"x,y\",2.50,z");
    open_with("format=csv,weight=w,decimal=comma", "a,w\n");
    expect_reweighted("x,", "1.234", "x,\"1,234\"");
    open_with("format=tsv,weight=w,decimal=point", "a\tw\n");
    expect_reweighted("x\t1", "1.234", "x\t1.234");
    open_with("weight=3", "");
    expect_reweighted(" a  b\t1  c", "1e3", " a  b\t1e3  c");
    expect_reweighted("a", "4", "a - 4");
    open_with("format=jsonl,weight=a.w", "");
    expect_reweighted("{\"a\":{\"w\" : \"1\" },\"w\":1}", "0.50",
                      "{\"a\":{\"w\" : 0.50 },\"w\":1}");
    expect_reweighted("{\"a\":{\"w\":null}}", "+.5", "{\"a\":{\"w\":0.5}}");
    expect_reweighted("{\"b\":1} ", "03", "{\"b\":1,\"a.w\":3} ");

    open_with("", "");
    ck_fails(cells_reweight(fake.schema, slice_of("1"), slice_of("2"), &out), EINVAL, "no weight");
    open_with("format=csv,key=w:int,weight=1", "w\n");
    ck_fails(cells_reweight(fake.schema, slice_of("1"), slice_of("2"), &out), EINVAL, "the key");
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, columns_go_by_name_or_number);
    tcase_add_test(tests, json_goes_by_dotted_path);
    tcase_add_test(tests, fields_are_added_at_the_end);
    tcase_add_test(tests, a_rewritten_weight_reads_back);
}
