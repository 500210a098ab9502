// Two unit squares side by side, with groups in all the ways that Gmsh allows.
// plate_22_text.msh and the others are: gmsh -2 plate.geo -format msh22 (or msh41; -bin; -save_all)
Point(1) = {0, 0, 5, 0.7};
Point(2) = {1, 0, 5, 0.7};
Point(3) = {2, 0, 5, 0.7};
Point(4) = {2, 1, 5, 0.7};
Point(5) = {1, 1, 5, 0.7};
Point(6) = {0, 1, 5, 0.7};
Point(7) = {9, 9, 9, 0.7}; // in no triangle
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6};
Curve Loop(2) = {7, -4, -3, -2}; // clockwise
Plane Surface(1) = {1};
Plane Surface(2) = {2};

Physical Point("stray", 1) = {7};
Physical Curve("left", 1) = {-6};
Physical Curve("côté droit", 2) = {3};
Physical Curve("ends", 3) = {3, 6};
Physical Curve("joint", 4) = {7};
Physical Curve(17) = {1, 2};
Physical Surface("left", 1) = {1};
Physical Surface(8) = {2};
Physical Surface("all", 3) = {1, 2};
