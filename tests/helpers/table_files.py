"""One small table, in every spelling that a file may give it."""

from tests.helpers.tiny_files import NODES

SAME_TABLE = {
    "decimal commas": NODES.replace(",", ";").replace(".", ","),
    "quoted decimal commas": NODES.replace("20.5", '"20,5"'),
    "tabs in utf-16": NODES.replace(",", "\t").encode("utf-16"),
    "aligned spaces": NODES.replace(",", "    "),
    "header case": NODES.replace("id,y,age", " ID , Y , Age"),
    "title": "Survey of 2020, all pupils,\n,,\n" + NODES,
    "comments": "# id: the pupil\n" + NODES + "# the end\n#fin\n",
    "sep line with a mark": ("sep=,\r\n" + NODES.replace("\n", ",,\r\n")).encode("utf-8-sig"),
    "R's row names beside the ids": '"",'
    + "".join(f'{line}\n"{k}",' for k, line in enumerate(NODES.splitlines(), 11))[:-5],
    "R's row names as the ids": NODES.replace("id,", '"",'),
    "NumPy's header": "# written by savetxt\n# " + NODES,
    "Qualtrics's rows": NODES.replace("\n", '\nNumber,Smoker?,Your age\n"{""ImportId"":""QID1""}",{},{}\n', 1),
    "a note below": NODES + "Note: 1 = smoker\nCollected in May,,\n",
    "R's write.table": NODES.replace("id,", "").replace(",", " "),
    "rows in another order": "\n".join([NODES.splitlines()[0], *NODES.splitlines()[:0:-1]]),
    "true and false": "id,y,age\n1,TRUE,20.5\n2,no,31\n3,Yes,42\n4,F,23\n5,1.0,3.4e1\n",
    "a stray word in an unused column": "id,y,age,other\n1,1,20.5,1\n2,0,31,2\n3,1,42,x\n4,0,23,4\n5,1,34,5\n",
}
