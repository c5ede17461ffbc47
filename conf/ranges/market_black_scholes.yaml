volatility: [0.03, 1.2]
