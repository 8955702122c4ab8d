% matchc select family.pl 'parent(tom, X)'
% matchc solve family.pl 'ancestor(tom, X)'

parent(tom, bea).
parent(tom, carl).
parent(bea, dora).
parent(bea, emil).
parent(emil, fay).

ancestor(X, Y) :- parent(X, Y).
ancestor(X, Z) :- parent(X, Y), ancestor(Y, Z).

% Only the list's tail tells these heads apart.
brood([], none).
brood([_], one).
brood([_, _|_], several).

children(Parent, HowMany) :- findall(Child, parent(Parent, Child), All), brood(All, HowMany).
