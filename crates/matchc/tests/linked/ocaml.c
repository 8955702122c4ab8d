/* Calls the matches of ocaml.ml on blocks laid out as OCaml does, and prints the arm that each takes. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef intptr_t value;
enum { DOUBLE_TAG = 253, DOUBLE_ARRAY_TAG = 254 };

value of_boxed(value), of_flat(value), same(value), field_first(value), element_first(value);

static value block(int tag, size_t size, void const *fields) {
    value *words = malloc(8 * (size + 1));
    words[0] = (value)(size << 10 | tag);
    return (value)memcpy(words + 1, fields, 8 * size);
}

static value boxed(double number) { return block(DOUBLE_TAG, 1, &number); }
static value pair(value a, value b) { return block(0, 2, (value[]){a, b}); }
static value flat(size_t size) { return block(DOUBLE_ARRAY_TAG, size, (double[]){1.0, 2.0}); }

value bump(value floats) {
    *(double *)floats = 9.0;
    return 3;
}

int main(void) {
    value arms[] = {
        of_boxed(pair(boxed(1.0), boxed(2.0))),
        of_flat(flat(2)),
        same(pair(pair(boxed(5.0), 7), pair(boxed(5.0), 7))),
        same(pair(pair(boxed(5.0), 7), pair(boxed(6.0), 7))),
        field_first(flat(2)),
        element_first(flat(1)),
    };
    for (size_t i = 0; i < sizeof arms / sizeof *arms; i++) printf("%d ", (int)(arms[i] >> 1));
}
