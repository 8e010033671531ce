name: yeast
title: Yeast genes
credit: Elisseeff and Weston; MULAN; River
needs: river
function: river.datasets.Yeast
target: Class1
drop: [Class2, Class3, Class4, Class5, Class6, Class7, Class8, Class9, Class10, Class11, Class12, Class13, Class14]
order: random
