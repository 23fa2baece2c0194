/** What follows a gateway's own URL in a snippet's link. */
const SNIPPET_PATH =
  /(\/(raw|zip|record|documents|revisions|diff))?\/[a-z2-7]{25}[aeimquy4]((\.|:|%3a)[^/]*)?$/i

/** A gateway's URL with no slash at its end, from that URL or from the link of one of its snippets. */
export function gatewayRootOf({ origin, pathname }: URL): string {
  return origin + pathname.replace(/\/+$/, '').replace(SNIPPET_PATH, '')
}
