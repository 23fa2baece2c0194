// libp2p calls Promise.withResolvers, which Node.js 20 lacks.
if (!('withResolvers' in Promise)) {
  Object.defineProperty(Promise, 'withResolvers', {
    configurable: true,
    writable: true,
    value<T>(this: PromiseConstructor): PromiseWithResolvers<T> {
      const settlers = {} as Omit<PromiseWithResolvers<T>, 'promise'>
      const promise = new this<T>((resolve, reject) => Object.assign(settlers, { resolve, reject }))
      return { promise, ...settlers }
    },
  })
}
