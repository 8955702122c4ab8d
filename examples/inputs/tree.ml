type color = Red | Black
type 'a tree = Leaf | Node of color * 'a tree * 'a * 'a tree

(* Okasaki's balancing of red-black trees. matchc skips an arm's body, and answers with its number. *)
let balance = function
  | Black, Node (Red, Node (Red, a, x, b), y, c), z, d
  | Black, Node (Red, a, x, Node (Red, b, y, c)), z, d
  | Black, a, x, Node (Red, Node (Red, b, y, c), z, d)
  | Black, a, x, Node (Red, b, y, Node (Red, c, z, d)) ->
      Node (Red, Node (Black, a, x, b), y, Node (Black, c, z, d))
  | color, left, key, right -> Node (color, left, key, right)

let rec size = function
  | Leaf -> 0
  | Node (_, left, _, right) -> size left + 1 + size right

(* Only the second list is safe to evaluate first. *)
let rec zip xs ys = match xs, ys with
  | _, [] -> []
  | [], _ -> []
  | x :: xs, y :: ys -> (x, y) :: zip xs ys
