"""What columns are usually called in English, Portuguese and Spanish."""

import re
import unicodedata

_NAMES = {
    "job": (
        "ref, reference, order ref, job ref, referencia, sku, po, "
        "job, jobs, order, orders, task, tasks, name, id, batch, lot, item, part, work order, wo, tarefa, tarefas, "
        "ordem, pedido, lote, nome, trabalho, op, ordem producao, peca, trabajo, trabajos, tarea, tareas, orden, "
        "nombre, pieza, zadanie, zadania, no, nr, number, numero, code, codigo, index, j"
    ),
    "release": (
        "release, released, ready, arrival, available, availability, earliest start, r, rj, liberacao, chegada, "
        "disponibilidade, disponivel, liberacion, llegada, disponibilidad, disponible, lanzamiento"
    ),
    "due": (
        "due, duedate, deadline, delivery, promised, promise, due by, dd, d, dj, prazo, entrega, prazo entrega, "
        "vencimento, limite, plazo, plazo entrega, vencimiento, compromiso"
    ),
    "weight": (
        "weight, weights, priority, importance, w, wj, peso, pesos, prioridade, prioridad, ponderacion, importancia"
    ),
    "family": (
        "family, product family, product, group, product group, type, product type, category, familia, familia "
        "produto, familia produtos, familia producto, familia productos, produto, producto, grupo, tipo, categoria"
    ),
    "setup": ("setup, set up, setups, preparation, prep, preparacao, preparacion, alistamiento"),
    "stage": ("stage, stages, step, operation, phase, estagio, estagios, etapa, etapas, operacao, operacion, fase"),
    "machine": (
        "machine, machines, resource, station, workstation, work center, work centre, maquina, maquinas, recurso, "
        "maszyna"
    ),
    "time": (
        "time, times, processing, process, duration, p, pt, proc, run, hours, minutes, tempo, duracao, processamento,"
        " tiempo, duracion, procesamiento, proceso, horas, minutos"
    ),
    "total": (
        "total, totals, grand total, subtotal, sum, total processing, row total, total work, average, avg, mean, "
        "totais, total geral, soma, media, totales, total general, suma, promedio"
    ),
    "ignore": (
        "note, notes, comment, comments, remark, remarks, description, customer, client, quantity, qty, price, cost, "
        "value, status, start, end, completion, tardiness, lateness, late, flow, flowtime, makespan, cmax, slack, "
        "position, sequence, rank, nota, notas, obs, observacao, observacoes, descricao, cliente, quantidade, qtd, "
        "preco, custo, valor, inicio, fim, termino, conclusao, atraso, sequencia, comentario, comentarios, "
        "observacion, observaciones, descripcion, cantidad, precio, costo, coste, fin, retraso, tardanza, secuencia"
    ),
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split(", ")}
ROLES = (*_NAMES,)
_FILLERS = {
    "date",
    "dates",
    "time",
    "data",
    "fecha",
    "tempo",
    "tiempo",
    "instante",
    "de",
    "do",
    "da",
    "del",
    "of",
    "the",
}
_FILLERS |= {"id", "no", "nr", "n", "number", "numero", "name", "nome", "nombre", "code", "codigo", "j"}
_FILLERS |= {"h", "min", "hours", "minutes", "days", "horas", "minutos", "dias", "em", "en", "in"}
_SETUP = r"(?:set[ _-]?ups?|prep(?:aration|ara[cç][aã]o|araci[oó]n)?|alistamiento)"
_TIME = r"(?:times?|tempo|tiempo)"
_SETUP_OF = re.compile(
    rf"(?:{_TIME}[ _]+(?:de[ _]+)?)?{_SETUP}(?:[ _]+{_TIME})?"
    r"(?:[ _:/.(-]+|(?=m\d))(?:(?:on|for|de|da|do|na|en)[ _]+)?(.+)"
    rf"|(.+?)[ _:/.(-]+{_SETUP}(?:[ _]+{_TIME})?\)?|s_(.+)",
    re.IGNORECASE,
)
_CHANGEOVER = re.compile(r"change ?overs?|set ?ups?|trocas?|cambios?|limpeza|limpieza|cleaning|preparac\w+")
_MACHINE_LIKE = re.compile(r"(p |pt )?(m|mc|mach|machine|maq|maquina|stage|s|p|etapa|estagio|station|op|t) ?[0-9]{1,9}")
_JOB_LIKE = re.compile(r"(j|job|order|task|tarefa|tarea|trabajo|pedido|zadanie) ?\d+")


def simplified(text: object) -> str:
    """Lower case, without accents, punctuation or a unit in brackets."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", str(text)[:200])
    letters = "".join(c for c in unicodedata.normalize("NFKD", words.casefold()) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=.)[(\[][^()\[\]]*[)\]]\s*$", "", letters)))


def role_of(header: object) -> str | None:
    if not isinstance(header, str):
        return None
    if header == "#":
        return "job"
    if "/" in re.sub(r"\(.*\)", "", header[:200]):
        return None
    name = simplified(header)
    words = set(name.split())
    role = _ROLES.get(name) or _ROLES.get(" ".join(word for word in name.split() if word not in _FILLERS))
    if role in ("job", "stage", "machine") and words & {"time", "tempo", "tiempo", "hours", "minutes"}:
        return "time"
    return "ignore" if role == "job" and words & {"date", "data", "fecha"} else role


def corner_role(header: object) -> str | None:
    """What a corner cell such as `Job \\ Machine` says of the first column."""
    parts = [role_of(part) for part in re.split(r"[/\\]", header[:200])] if isinstance(header, str) else [None]
    return (
        parts[0]
        if len(parts) == 1 or (len(parts) == 2 and {"job"} < set(parts) < {"job", "machine", "stage"})
        else None
    )


def setup_target(header: object) -> str | None:
    match = _SETUP_OF.fullmatch(header[:300]) if isinstance(header, str) else None
    return next(part for part in match.groups() if part) if match else None


def without_changeover_words(text: str) -> str:
    """What else a sheet's or corner's label says."""
    return " ".join(_CHANGEOVER.sub("", simplified(text)).split())


def speaks_of_changeovers(text: str) -> bool:
    return _CHANGEOVER.search(simplified(text)) is not None


def looks_like_machine(label: object) -> bool:
    return isinstance(label, str) and _MACHINE_LIKE.fullmatch(simplified(label)) is not None


def looks_like_job(label: object) -> bool:
    return isinstance(label, str) and _JOB_LIKE.fullmatch(simplified(label)) is not None


def machine_number(label: object) -> str:
    """The 2 of "M2", "p_machine2" or "2"; empty for any other label."""
    return (
        re.sub(r"\D", "", str(label)).lstrip("0")
        if re.fullmatch("[0-9]{1,9}", str(label)) or looks_like_machine(label)
        else ""
    )
