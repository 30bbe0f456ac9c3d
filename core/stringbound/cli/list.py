"""`stringbound list`"""

import click


@click.command("list")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def list_problems(as_json: bool) -> None:
    """List the installed problems and bounds, without importing any."""
    import json

    from stringbound import registry
    from stringbound.kit.output import printable

    found = {
        kind: [
            {"name": point.name, "provider": registry.provider(point), "target": point.value}
            for point in registry.entry_points(group)
        ]
        for kind, group in (("problems", registry.PROBLEMS), ("bounds", registry.BOUNDS))
    }
    if as_json:
        click.echo(json.dumps(found, indent=2))
        return
    for kind, rows in found.items():
        names = [row["name"] for row in rows]
        if rows:
            click.echo(f"{kind.capitalize()}:")
        for row in rows:
            clash = "  (claimed twice: uninstall one)" * (names.count(row["name"]) > 1)
            click.echo(
                printable(f"  {row['name']:{max(map(len, names))}}  {row['provider']}{clash}")
            )
    click.echo("\nFor a problem's options: stringbound run --problem NAME --help")
