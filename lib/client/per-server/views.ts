import { coreOf } from '../core';
import type { MemcachedView } from '../view';

/** A view whose keys share the server of `group`. A group key of the user's own comes first. */
export function together(view: MemcachedView, group: string): MemcachedView {
  return view.groupKey === undefined ? view.byKey(group) : view;
}

/** The one server of a view that has a group key. */
export function serverOf(grouped: MemcachedView): string {
  return grouped.serverFor('k');
}

/** By server, a view that reaches it, for each server that holds one of `groups`. */
export function viewOfEachServer(
  view: MemcachedView,
  groups: Iterable<string>,
): Map<string, MemcachedView> {
  const count = view.groupKey === undefined ? view[coreOf].servers.length : 1;
  const views = new Map<string, MemcachedView>();
  for (const group of groups) {
    const grouped = together(view, group);
    if (views.set(serverOf(grouped), grouped).size === count) break;
  }
  return views;
}

/** Wraps `work` so that views which reach the same server share one run of it. */
export function oncePerServer<T>(
  work: (grouped: MemcachedView) => Promise<T>,
): (grouped: MemcachedView) => Promise<T> {
  const runs = new Map<string, Promise<T>>();
  return (grouped) => {
    const server = serverOf(grouped);
    const run = runs.get(server) ?? work(grouped);
    runs.set(server, run);
    return run;
  };
}
