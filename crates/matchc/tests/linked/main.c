#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "linked.h"

static struct cell shared;

bool is_wanted(char const *name, size_t length, int8_t number) {
    return number == -3 && length == 1 && *name == 'x';
}

bool clear(void) {
    shared.item = NULL;
    return false;
}

static struct int_list const second = {2, NULL}, first = {1, &second}, *const list = &first;

static struct int_list const *const *force(struct int_list_lazy_t *self) {
    return self ? &list : NULL;
}

static struct expr const *bin(uint8_t op, struct expr const *left, struct expr const *right) {
    struct expr *made = malloc(sizeof *made);
    *made = (struct expr){expr_Bin, {.Bin = {op, left, right}}};
    return made;
}

static struct expr const *tower(int height, struct expr const *leaf) {
    struct expr const *top = leaf;
    while (height-- > 0) top = bin(op_Add, top, leaf);
    return top;
}

int main(void) {
    struct expr zero = {expr_Num, {.Num = {0}}}, huge = {expr_Num, {.Num = {-((__int128_t)1 << 100)}}};
    struct expr x = {expr_Var, {.Var = {{"tmp_x", 5}}}}, y = {expr_Var, {.Var = {{"tmp_y", 5}}}};
    union simplify_bindings found;
    assert(simplify(bin(op_Add, &x, &zero), &found) == 1 && found.arm1.e == &x);
    assert(simplify(bin(op_Sub, tower(300000, &x), tower(300000, &x)), NULL) == 2);
    assert(simplify(bin(op_Sub, tower(300000, &x), tower(300000, &y)), NULL) == 0);
    assert(simplify(&x, &found) == 3 && found.arm3.rest.length == 1 && simplify(&y, &found) == 0);
    assert(simplify(bin(op_Sub, &huge, &x), &found) == 4);
    assert(found.arm4.op == op_Sub && found.arm4.n == huge.as.Num._1);

    assert(default_(-300000) == 3 && default_(123456789012) == 5 && default_(11) == 0);
    assert(word_("otherwise", 9) == 3 && word_("otherwisE", 9) == 0 && word_("if", 2) == 1);
    for (int code = 0; code < 256; code++)
        assert(opcode(code, NULL) == (code == 0 || code > 9 ? 0 : code < 6 ? code + 1 : 7));

    struct int_list_lazy_t suspension = {force};
    union forced_bindings items;
    assert(forced(&suspension, &items) == 1 && items.arm1.x == 1 && items.arm1.y == 2);

    struct int_option some = {7};
    union cell_bindings bound;
    shared = (struct cell){&some, 201, {(double[]){1.5, 0.5}, 2}};
    assert(cell(&shared, &bound) == 1 && bound.arm1.first == 1.5 && bound.arm1.int_ == 201);
    shared.weights.length = 1;
    assert(cell(&shared, &bound) == 0 && shared.item == NULL);
    puts("all right");
}
