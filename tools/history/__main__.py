from estimators._support.files import prepare, write_whole

from .page import RESULTS, measured, page

if __name__ == "__main__":
    target = RESULTS.with_name("history.html")
    prepare(target.parent, target.name)
    write_whole(target, page(measured()))
    print(f"Wrote {target}")
