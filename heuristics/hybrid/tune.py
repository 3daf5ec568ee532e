P = dict(top=0.35, hull=0.3, tw0=0.04, tw1=0.3, th=1.5, tc=0.12, hh=0.5, hc=0.03, gh=0.3, gc=0.1, gw0=0.05, gw1=1.0, fresh=0.5, rounds=24, rows=4093, gwork=3000,
 pack=.3, waive=0.7, fixed=4, dbg=0, scan=3000, width=1000, save=2000, pool=30000, soft0=0.05, soft=0.1, stages=6, sweeps=10, cut=12, nspread=4, free=0, sw0=.3, sw1=1,
 ntop=1, reheat=.3, nz=60, lv=400, rebate=.7, toll=.5, over=2, wps=1.5e6, quiet=8)
