type op = Add | Sub
type expr = Num of i128 | Var of string | Bin of op * expr * expr | Nothing
type cell = { mutable item : int option; int : u8; weights : float array }
external wanted : unit -> string -> i8 -> bool = "is_wanted"
external clear : unit -> bool = "clear"

let simplify = function
  | Bin (Add, Num 0, e) | Bin (Add, e, Num 0) -> 1
  | Bin (Sub, e, e) -> 2
  | Var ("tmp_" ^ rest) when wanted () rest (-3) -> 3
  | Bin (op, Num n, _) when n < -1 -> 4

let default = function 10 -> 1 | 2000 -> 2 | -300000 -> 3 | 77 -> 4 | 123456789012 -> 5 | 5000 -> 6 | 90000 -> 7
let word' = function "if" -> 1 | "then" -> 2 | "otherwise" -> 3
let forced : int list lazy_t -> int = function lazy [ x; y ] -> 1
let opcode : u8 -> int = function 0 when clear () -> 1 | 1 as n -> 2 | 2 as n -> 3 | 3 as n -> 4 | 4 as n -> 5 | 5 as n -> 6 | 6..9 -> 7

let cell = function
  | { weights = [| first; ..; 0.5 |]; int = 200..255 as int; _ } -> 1
  | { item = None; _ } -> 2
  | _ when clear () -> 3
  | { item = Some n; _ } -> 4
