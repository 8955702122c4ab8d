type metres = float and boxed = { a : metres; b : metres }
type feet = float
type flat = { c : feet; d : float }
type cell = { mutable x : float; y : float }
external bump : cell -> bool = "bump" [@@noalloc]
external bump_first : float array -> bool = "bump" [@@noalloc]

let of_boxed = function { a = 1.0; b = 2.0 } -> 1 | _ -> 2
let of_flat = function { c = 1.0; d = 2.0 } -> 1 | _ -> 2
let same = function (x, y) when x = y -> 1 | _ -> 2
let field_first = function ({ x; _ } as r) when bump r && x < 1.5 -> 1 | _ -> 2
let element_first = function ([| x |] as r) when bump_first r && x < 1.5 -> 1 | _ -> 2
